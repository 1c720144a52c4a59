package pages

import (
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const (
	maxShownLength = 160
	maxStackedMark = 3

	brailleBlank    = '\u2800'
	zeroWidthJoiner = '\u200d'
	zeroWidthBreak  = '\u200c'
)

// plainText makes a stranger's text safe to read, as the template makes it safe
// to parse: one short line that cannot reorder, hide or overprint the words
// around it. The two joiners stay, which some scripts need.
func plainText(text string) string {
	marks := 0
	visible := strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.M, r), r == zeroWidthJoiner, r == zeroWidthBreak:
			if marks++; marks > maxStackedMark {
				return -1
			}
			return r
		case unicode.Is(unicode.Cf, r):
			return -1
		case unicode.In(r, unicode.Cc, unicode.Z, unicode.Other_Default_Ignorable_Code_Point), r == brailleBlank:
			return ' '
		}
		marks = 0
		return r
	}, text)
	line := []rune(strings.Join(strings.Fields(visible), " "))
	if len(line) > maxShownLength {
		return string(line[:maxShownLength-1]) + "…"
	}
	return string(line)
}

// shortID is the part of a grant's id that people read, here and in the terminal.
func shortID(id string) string {
	const digits = 8
	return id[:min(len(id), digits)]
}

// search is what a person typed to find something, as words in lower case.
type search []string

func searchFor(typed string) search { return strings.Fields(strings.ToLower(typed)) }

// matches reports whether each word is in one of the texts, or begins one of the ids.
func (s search) matches(texts []string, ids ...string) bool {
	text := strings.ToLower(strings.Join(texts, " "))
	for _, word := range s {
		begins := func(id string) bool { return strings.HasPrefix(strings.ToLower(id), word) }
		if !strings.Contains(text, word) && !slices.ContainsFunc(ids, begins) {
			return false
		}
	}
	return true
}

// spellDuration is exact to the second, as in "1 day 12 hours".
func spellDuration(d time.Duration) string {
	d = max(d, time.Second)
	var parts []string
	for _, unit := range []struct {
		name string
		size time.Duration
	}{{"day", 24 * time.Hour}, {"hour", time.Hour}, {"minute", time.Minute}, {"second", time.Second}} {
		switch count := int(d / unit.size); {
		case count == 1:
			parts = append(parts, "1 "+unit.name)
		case count > 1:
			parts = append(parts, strconv.Itoa(count)+" "+unit.name+"s")
		}
		d %= unit.size
	}
	return strings.Join(parts, " ")
}

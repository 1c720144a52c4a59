package main

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	units = []struct {
		letter  string
		seconds int64
	}{{"d", 24 * 60 * 60}, {"h", 60 * 60}, {"m", 60}, {"s", 1}}
	// durationForm has a group for each unit.
	durationForm = regexp.MustCompile(`^(?:(\d{1,9})d)?(?:(\d{1,9})h)?(?:(\d{1,9})m)?(?:(\d{1,12})s)?$`)
	onlyDigits   = regexp.MustCompile(`^\d+$`)
)

// parseSeconds reads a duration such as 30d, 1h30m or 3600. Go's own form has no days.
func parseSeconds(flag, text string) (seconds int64, err error) {
	spelled := text
	if onlyDigits.MatchString(text) {
		spelled += "s"
	}
	counts := durationForm.FindStringSubmatch(spelled)
	if counts == nil || text == "" {
		return 0, usageError(fmt.Sprintf("--%s: %q is not a duration such as 30d, 12h, 1h30m or 3600", flag, text))
	}
	for i, unit := range units {
		count, _ := strconv.ParseInt(counts[i+1], 10, 64) // a unit that is left out is 0
		seconds += count * unit.seconds
	}
	return seconds, nil
}

// spellSeconds is the reverse of parseSeconds, for a duration above zero.
func spellSeconds(seconds int64) string {
	var text strings.Builder
	for _, unit := range units {
		if seconds >= unit.seconds {
			fmt.Fprintf(&text, "%d%s", seconds/unit.seconds, unit.letter)
			seconds %= unit.seconds
		}
	}
	return text.String()
}

package config

import (
	"errors"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"
)

// setting is a field of Config under its dotted key: a value, a list or a section.
type setting struct {
	key   string
	value reflect.Value
}

// settingsOf lists the fields of cfg, each section before its contents.
func settingsOf(cfg *Config) []setting { return settingsIn("", reflect.ValueOf(cfg).Elem()) }

func settingsIn(prefix string, section reflect.Value) []setting {
	var all []setting
	for field, value := range section.Fields() {
		s := setting{prefix + field.Tag.Get("yaml"), value}
		all = append(all, s)
		if s.isSection() {
			all = append(all, settingsIn(s.key+".", value)...)
		}
	}
	return all
}

func (s setting) isSectionList() bool {
	return s.isList() && s.value.Type().Elem().Kind() == reflect.Struct
}

func (s setting) isSection() bool { return s.value.Kind() == reflect.Struct }
func (s setting) isList() bool    { return s.value.Kind() == reflect.Slice }
func (s setting) isPath() bool    { return strings.HasSuffix(s.key, "_file") }

// set parses text in the same way for the file and the environment. Text stays
// as typed, so that a password such as 0123 or no is not taken for something else.
func (s setting) set(text string) error {
	switch target := s.value.Addr().Interface().(type) {
	case *time.Duration:
		return parseDuration(strings.TrimSpace(text), target)
	case *int:
		n, err := strconv.Atoi(strings.ReplaceAll(strings.TrimSpace(text), "_", ""))
		if err != nil {
			return errors.New("must be a whole number, such as 200")
		}
		*target = n
	case *bool:
		return parseBool(strings.TrimSpace(text), target)
	case *Secret:
		*target = Secret(trimLineEnd(text))
	case *string:
		*target = strings.TrimSpace(text)
	default:
		s.setList(splitList(text))
	}
	return nil
}

func (s setting) setList(entries []string) {
	s.value.SetZero()
	for _, e := range entries {
		s.value.Set(reflect.Append(s.value, reflect.ValueOf(e).Convert(s.value.Type().Elem())))
	}
}

// splitList splits at commas and line ends, and drops blank entries.
func splitList(text string) []string {
	var entries []string
	for e := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == '\n' || r == '\r' }) {
		if e = strings.TrimSpace(e); e != "" {
			entries = append(entries, e)
		}
	}
	return entries
}

func parseDuration(text string, target *time.Duration) error {
	d, err := time.ParseDuration(text)
	if err == nil {
		*target = d
		return nil
	}
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		return errors.New("a duration needs a unit, such as 30s, 10m or 24h")
	}
	return errors.New("must be a duration in ms, s, m or h, such as 30s, 1h30m or 168h")
}

func parseBool(text string, target *bool) error {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		*target = true
	case "false", "no", "off", "0":
		*target = false
	default:
		return errors.New("must be true or false")
	}
	return nil
}

// nearest returns the known name that unknown was most likely meant to be. A name
// in the wrong section counts as closer than all but a slip of two letters.
func nearest(unknown string, known []string) string {
	const misplaced = 2
	unknown = strings.ToLower(unknown)
	leaf := unknown[strings.LastIndex(unknown, ".")+1:]
	best, least := "", 0
	for _, name := range known {
		lower := strings.ToLower(name)
		distance := 2 * levenshtein.ComputeDistance(unknown, lower)
		if strings.HasSuffix("."+lower, "."+leaf) {
			distance = min(distance, 2*misplaced+1)
		}
		if best == "" || distance < least {
			best, least = name, distance
		}
	}
	return best
}

package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// origin is a line of the file or a variable of the environment; zero for a default.
type origin struct {
	line     int
	variable string
}

// problem is one thing that is wrong. Its key may name a list's entry, as in public_urls[1].
type problem struct {
	origin
	key, message string
}

func (l *loader) reportAt(at origin, key, format string, args ...any) {
	l.problems = append(l.problems, problem{at, key, fmt.Sprintf(format, args...)})
}

// report records a problem where the key was set, or failing that where its list
// or section was. A key that already has one gets no second, which would only
// be a consequence of the first.
func (l *loader) report(key, format string, args ...any) {
	if slices.ContainsFunc(l.problems, func(p problem) bool { return within(key, p.key) || within(p.key, key) }) {
		return
	}
	at, found := l.origins[key]
	for outer := key; !found && strings.ContainsAny(outer, ".["); {
		outer = outer[:strings.LastIndexAny(outer, ".[")]
		at, found = l.origins[outer]
	}
	l.reportAt(at, key, format, args...)
}

// within says whether key is outer itself, or one of its settings or entries.
func within(key, outer string) bool {
	return key == outer || strings.HasPrefix(key, outer+".") || strings.HasPrefix(key, outer+"[")
}

func entry(key string, i int) string { return fmt.Sprintf("%s[%d]", key, i) }

// err lists the problems in the order of the file, then the rest.
func (l *loader) err() error {
	slices.SortStableFunc(l.problems, func(a, b problem) int {
		return cmp.Compare(cmp.Or(a.line, math.MaxInt), cmp.Or(b.line, math.MaxInt))
	})
	var errs []error
	for _, p := range l.problems {
		where := cmp.Or(p.variable, l.path)
		if p.line > 0 {
			where = fmt.Sprintf("%s: line %d", l.path, p.line)
		}
		parts := slices.DeleteFunc([]string{where, p.key, p.message}, func(s string) bool { return s == "" })
		errs = append(errs, errors.New(strings.Join(parts, ": ")))
	}
	return errors.Join(errs...)
}

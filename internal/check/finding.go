package check

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Level says how bad a Finding is.
type Level string

// The levels, as they are printed.
const (
	OK Level = "ok"
	// Skipped is a part that could not be tried.
	Skipped Level = "skipped"
	// Note is something to set up that cannot be tried from here.
	Note    Level = "note"
	Warning Level = "warning"
	Fault   Level = "FAULT"
)

// Finding is the verdict on one part.
type Finding struct {
	Level      Level
	Part, Text string
	// Remedy says what to do.
	Remedy string
	// harmlessToRollout marks a fault that new replicas would not make worse.
	harmlessToRollout bool
}

// String is one line.
func (f Finding) String() string {
	line := fmt.Sprintf("%-8s %-18s %s", f.Level, f.Part, strings.ReplaceAll(f.Text, "\n", "; "))
	if f.Remedy != "" {
		line = strings.TrimRight(line, ". ") + ". " + f.Remedy
	}
	return line
}

type part string

func (p part) found(level Level, format string, args ...any) Finding {
	return Finding{Level: level, Part: string(p), Text: fmt.Sprintf(format, args...)}
}

func (f Finding) fix(remedy string) Finding {
	f.Remedy = remedy
	return f
}

func (f Finding) allowRollout() Finding {
	f.harmlessToRollout = true
	return f
}

func hasFault(findings []Finding) bool {
	return slices.ContainsFunc(findings, func(f Finding) bool { return f.Level == Fault })
}

func skip(reason string, parts ...part) []Finding {
	findings := make([]Finding, len(parts))
	for i, p := range parts {
		findings[i] = p.found(Skipped, "%s", reason)
	}
	return findings
}

const (
	clockWarning = 5 * time.Second
	clockFault   = time.Minute
)

func (p part) clock(whose string, ahead time.Duration) Finding {
	level, direction := Warning, "ahead of"
	switch {
	case ahead.Abs() <= clockWarning:
		return p.found(OK, "%s is within %s of this machine", whose, clockWarning)
	case ahead.Abs() > clockFault:
		level = Fault
	}
	if ahead < 0 {
		direction = "behind"
	}
	return p.found(level, "%s is %s %s this machine", whose, ahead.Abs().Round(time.Second), direction).
		fix("Run NTP on both: expiry and timestamps depend on it.").allowRollout()
}

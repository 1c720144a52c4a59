package check

import (
	"fmt"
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
	Warning Level = "warning"
	Fault   Level = "FAULT"
)

// Finding is the verdict on one part.
type Finding struct {
	Level      Level
	Part, Text string
	// Remedy says what to do.
	Remedy string
}

// String is one line.
func (f Finding) String() string {
	line := fmt.Sprintf("%-8s %-18s %s", f.Level, f.Part, strings.ReplaceAll(f.Text, "\n", "; "))
	if f.Remedy != "" {
		line += ". " + f.Remedy
	}
	return line
}

type part string

func (p part) found(level Level, format string, args ...any) Finding {
	return Finding{Level: level, Part: string(p), Text: fmt.Sprintf(format, args...)}
}

func (f Finding) mend(remedy string) Finding {
	f.Remedy = remedy
	return f
}

func skip(reason string, parts ...part) []Finding {
	findings := make([]Finding, len(parts))
	for i, p := range parts {
		findings[i] = p.found(Skipped, "%s", reason)
	}
	return findings
}

// Settings has a finding for each problem in an error of config.Load, which names its own remedy.
func Settings(loadErr error) []Finding {
	const settings part = "configuration"
	if loadErr == nil {
		return []Finding{settings.found(OK, "the settings and the files that they name are valid")}
	}
	var findings []Finding
	for problem := range strings.SplitSeq(loadErr.Error(), "\n") {
		findings = append(findings, settings.found(Fault, "%s", problem))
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
		mend("Run NTP on both: expiry and timestamps depend on it.")
}

package check

import (
	"fmt"
	"io"
)

// Printer prints findings, one a line, and counts the faults.
type Printer struct {
	Out io.Writer
	// BeforeRollout makes a warning of each fault that should not stop new
	// replicas from starting, and leaves out the lines that need no action.
	BeforeRollout bool

	faults int
}

// Print prints the findings.
func (p *Printer) Print(findings ...Finding) {
	for _, f := range findings {
		if p.BeforeRollout && f.Level == Fault && f.harmlessToRollout {
			f.Level = Warning
		}
		if f.Level == Fault {
			p.faults++
		}
		if !p.BeforeRollout || f.Level == Fault || f.Level == Warning {
			fmt.Fprintln(p.Out, f)
		}
	}
}

// Verdict returns an error if a fault was printed.
func (p *Printer) Verdict() error {
	if p.faults > 0 {
		return fmt.Errorf("faults found: %d", p.faults)
	}
	if p.BeforeRollout {
		fmt.Fprintln(p.Out, part("rollout").found(OK, "nothing was found that should stop it"))
	}
	return nil
}

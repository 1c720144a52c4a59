package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// version is the released proxy or the present one.
type version struct {
	source, binary string
}

// A gate returns a line for each thing that worked in the released version and no longer does.
type gate func(ctx context.Context, released, present version) ([]string, error)

var gates = []struct {
	name string
	gate gate
}{
	{"Go API", incompatibleAPI},
	{"settings", removed(settings)},
	{"chart values", removed(chartValues)},
	{"metrics", removed(metrics)},
	{"commands and flags", removed(commandLine)},
}

func main() {
	if err := run(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, "compat:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	fmt.Printf("Comparing with the released commit, %.7s.\n", sandbox.ReleasedCommit)
	releasedSource, err := sandbox.ReleasedSource(ctx)
	if err != nil {
		return err
	}
	releasedBinary, releasedErr := sandbox.ReleasedBinary(ctx)
	source, sourceErr := sandbox.Root()
	binary, binaryErr := sandbox.Binary(ctx)
	if err := cmp.Or(releasedErr, sourceErr, binaryErr); err != nil {
		return err
	}
	failed := false
	for _, g := range gates {
		breaks, err := g.gate(ctx, version{releasedSource, releasedBinary}, version{source, binary})
		if err != nil {
			return fmt.Errorf("%s: %w", g.name, err)
		}
		if len(breaks) == 0 {
			fmt.Println("ok  ", g.name)
			continue
		}
		failed = true
		fmt.Println("FAIL", g.name)
		for _, line := range breaks {
			fmt.Println("      ", line)
		}
	}
	if failed {
		return errors.New("these changes would break users of the release; keep the old beside the new")
	}
	return nil
}

// removed makes a gate of a function that lists the names which a version offers.
func removed(list func(context.Context, version) ([]string, error)) gate {
	return func(ctx context.Context, released, present version) ([]string, error) {
		before, err := list(ctx, released)
		if err != nil {
			return nil, fmt.Errorf("in the release: %w", err)
		}
		if len(before) == 0 {
			return nil, errors.New("found none in the release, so nothing could be missed")
		}
		now, err := list(ctx, present)
		if err != nil {
			return nil, err
		}
		var breaks []string
		for _, name := range before {
			if !slices.Contains(now, name) {
				breaks = append(breaks, name+": removed")
			}
		}
		slices.Sort(breaks)
		return slices.Compact(breaks), nil
	}
}

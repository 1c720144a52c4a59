package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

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
	present, err := presentVersion(ctx)
	if err != nil {
		return err
	}
	kept := true
	for _, release := range sandbox.Releases {
		fmt.Printf("Comparing with release %s, commit %.7s.\n", release.Version, release.Commit)
		released, err := releasedVersion(ctx, release)
		if err != nil {
			return err
		}
		passed, err := compare(ctx, released, present)
		if err != nil {
			return err
		}
		kept = kept && passed
	}
	if !kept {
		return errors.New("these changes would break users of a release; keep the old beside the new")
	}
	return nil
}

// compare prints the result of each gate.
func compare(ctx context.Context, released, present version) (passed bool, err error) {
	passed = true
	for _, g := range gates {
		breaks, err := g.gate(ctx, released, present)
		if err != nil {
			return false, fmt.Errorf("%s: %w", g.name, err)
		}
		if len(breaks) == 0 {
			fmt.Println("ok  ", g.name)
			continue
		}
		passed = false
		fmt.Println("FAIL", g.name)
		for _, line := range breaks {
			fmt.Println("      ", line)
		}
	}
	return passed, nil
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

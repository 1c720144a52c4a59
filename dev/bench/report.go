package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func printRow(cells ...string) { fmt.Printf("| %s |\n", strings.Join(cells, " | ")) }

func printHeading(cells ...string) {
	fmt.Println()
	printRow(cells...)
	printRow(slices.Repeat([]string{"---"}, len(cells))...)
}

func printRateHeading(other string) {
	printHeading("work", "proxy, a second", other, "ratio", "rounds", "floor, aim", "processor µs a request")
}

// printRates prints one row under printRateHeading.
func printRates(work string, ours, theirs record, t target) {
	ratio := ours.rates.over(theirs.rates)
	printRow(work, ours.rates.mean().format(0, ""), theirs.rates.mean().format(0, ""), formatRatio(ratio),
		fmt.Sprint(len(ours.rates)), t.judge(ratio), strings.Join(append(ours.costs(), theirs.costs()...), ", "))
}

func printTimeHeading(base, loaded string) {
	printHeading("median ms, one request at a time", base, loaded, "ratio", "rounds", "floor, aim")
}

// printTimes prints one row under printTimeHeading.
func printTimes(work string, base, loaded series, t target) {
	ratio := loaded.over(base)
	printRow(work, base.mean().format(2, ""), loaded.mean().format(2, ""), formatRatio(ratio), fmt.Sprint(len(base)), t.judge(ratio))
}

// compareTimes measures and prints one row under printTimeHeading.
func (b *bench) compareTimes(ctx context.Context, length time.Duration, work string, base, loaded contender, t target) error {
	if !b.wants(work) {
		return nil
	}
	base.connections, loaded.connections = 1, 1
	records, err := b.alternate(ctx, length, base, loaded)
	if err != nil {
		return fmt.Errorf("%s: %w", work, err)
	}
	printTimes(work, records[0].medians, records[1].medians, t)
	return nil
}

func formatRatio(ratio estimate) string {
	if ratio.value >= 10 {
		return ratio.format(0, "×")
	}
	return ratio.format(3, "×")
}

// costs names each watched process with its processor time for one request, in µs.
func (r record) costs() (costs []string) {
	byName := func(a, b *sandbox.Process) int { return strings.Compare(a.Name, b.Name) }
	for _, p := range slices.SortedFunc(maps.Keys(r.busy), byName) {
		costs = append(costs, fmt.Sprintf("%s %.0f", p.Name, r.busy[p].Seconds()*1e6/float64(r.requests)))
	}
	return costs
}

// compareRates measures and prints one row under printRateHeading.
func (b *bench) compareRates(ctx context.Context, length time.Duration, work string, ours, theirs contender, t target) error {
	if !b.wants(work) {
		return nil
	}
	records, err := b.alternate(ctx, length, ours, theirs)
	if err != nil {
		return fmt.Errorf("%s: %w", work, err)
	}
	printRates(work, records[0], records[1], t)
	return nil
}

func printPeakMemory(when string, p *sandbox.Process) error {
	peak, err := peakMemory(p)
	if err == nil {
		fmt.Printf("\nThe proxy's peak resident memory %s: %.1f MB (limit 64, aim 32).\n", when, peak)
	}
	return err
}

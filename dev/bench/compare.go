package main

import (
	"bytes"
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const (
	// fewConnections keep Keystone's two workers busy, and more would only queue.
	fewConnections  = 8
	manyConnections = 32
	maxRequests     = 90_000
)

// contender is one side of a comparison.
type contender struct {
	url string
	// prepare returns n requests, each signed with its own nonce if it is signed.
	prepare     func(n int) ([]sandbox.Request, error)
	status      int
	connections int
	// most bounds a turn whose requests are dear to prepare. 0 is maxRequests.
	most int
	// watched are the processes whose processor time is reported.
	watched []*sandbox.Process
}

// each prepares by calling one function for every request.
func each(request func() sandbox.Request) func(int) ([]sandbox.Request, error) {
	return func(n int) ([]sandbox.Request, error) {
		requests := make([]sandbox.Request, n)
		for i := range requests {
			requests[i] = request()
		}
		return requests, nil
	}
}

// series is one figure from each turn.
type series []float64

func (s series) median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[len(s)/2] + sorted[(len(s)-1)/2]) / 2
}

func (s series) format(verb string) string {
	return fmt.Sprintf(verb+" ±%.0f%%", s.median(), 50*(slices.Max(s)-slices.Min(s))/s.median())
}

// over divides turn by turn, so that a slow minute of the machine cancels out.
func (s series) over(other series) series {
	ratios := make(series, len(s))
	for i := range s {
		ratios[i] = s[i] / other[i]
	}
	return ratios
}

type record struct {
	rates, medians series // a second; milliseconds
	requests       int
	busy           []time.Duration // by watched process
}

// alternate gives the contenders their turns, and changes who goes first in each round.
func (b *bench) alternate(ctx context.Context, contenders ...contender) ([]record, error) {
	records, sizes := make([]record, len(contenders)), make([]int, len(contenders))
	for i, c := range contenders {
		// Two turns that do not count warm the servers up, and find the size of a turn.
		sizes[i] = 8 * c.connections
		for _, length := range []time.Duration{b.turn / 4, b.turn} {
			var warm record
			if err := c.takeTurn(ctx, sizes[i], &warm); err != nil {
				return nil, err
			}
			sizes[i] = min(max(int(warm.rates[0]*length.Seconds()), c.connections), maxRequests)
			if c.most > 0 {
				sizes[i] = min(sizes[i], c.most)
			}
		}
	}
	for round := range b.rounds {
		for place := range contenders {
			i := (place + round) % len(contenders)
			if err := contenders[i].takeTurn(ctx, sizes[i], &records[i]); err != nil {
				return nil, err
			}
		}
	}
	return records, nil
}

func (c contender) takeTurn(ctx context.Context, n int, into *record) error {
	l, err := c.load(ctx, n)
	if err != nil {
		return err
	}
	runtime.GC() // now, and not during the turn
	into.busy = append(into.busy, make([]time.Duration, len(c.watched)-len(into.busy))...)
	for i, p := range c.watched {
		into.busy[i] -= processorTime(p)
	}
	result, err := l.send(ctx)
	for i, p := range c.watched {
		into.busy[i] += processorTime(p)
	}
	into.requests += n
	into.rates = append(into.rates, result.rate)
	into.medians = append(into.medians, result.median.Seconds()*1000)
	return err
}

func (c contender) load(ctx context.Context, n int) (load, error) {
	l := load{address: strings.TrimPrefix(c.url, "http://"), status: c.status, connections: c.connections}
	requests, err := c.prepare(n)
	if err != nil {
		return l, err
	}
	client := sandbox.NewClient(c.url)
	for _, r := range requests {
		req, err := client.Build(ctx, r)
		if err != nil {
			return l, err
		}
		var wire bytes.Buffer
		if err := req.Write(&wire); err != nil {
			return l, err
		}
		l.requests = append(l.requests, wire.Bytes())
	}
	return l, nil
}

func rateHeading(title, other string) {
	fmt.Printf("\n%s\n\n| work | proxy, a second | %s | ratio | processor µs a request |\n| --- | --- | --- | --- | --- |\n", title, other)
}

// compareRates prints one line under rateHeading.
func (b *bench) compareRates(ctx context.Context, work string, ours, theirs contender) error {
	records, err := b.alternate(ctx, ours, theirs)
	if err != nil {
		return fmt.Errorf("%s: %w", work, err)
	}
	var costs []string
	for i, p := range ours.watched {
		costs = append(costs, fmt.Sprintf("%s %.0f", p.Name, records[0].busy[i].Seconds()*1e6/float64(records[0].requests)))
	}
	ratio, verb := records[0].rates.over(records[1].rates), "%.2f×"
	if ratio.median() >= 10 {
		verb = "%.0f×"
	}
	fmt.Printf("| %s | %s | %s | %s | %s |\n", work, records[0].rates.format("%.0f"), records[1].rates.format("%.0f"), ratio.format(verb), strings.Join(costs, ", "))
	return nil
}

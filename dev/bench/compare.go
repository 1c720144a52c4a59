package main

import (
	"bytes"
	"context"
	"runtime"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const (
	// fewConnections keep Keystone's two workers busy, and more would only queue.
	fewConnections  = 8
	manyConnections = 32
	// maxRequests keeps a turn under the default limit of a consumer's pending request tokens.
	maxRequests = 90_000
	minRounds   = 3
)

// contender is one side of a comparison.
type contender struct {
	url string
	// prepare returns n requests, each signed with its own nonce if it is signed.
	prepare     func(n int) ([]sandbox.Request, error)
	status      int
	connections int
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

// always prepares copies of a request that is not signed.
func always(request sandbox.Request) func(int) ([]sandbox.Request, error) {
	return each(func() sandbox.Request { return request })
}

// record is what a contender's turns have shown.
type record struct {
	rates, medians series // a second; milliseconds
	requests       int
	busy           map[*sandbox.Process]time.Duration
}

// runner is a contender with its connections, which stay open from turn to turn.
type runner struct {
	contender
	record
	*load
	// size is the number of requests in a turn.
	size int
	// families holds the ids of each watched process and its descendants.
	families map[*sandbox.Process][]int
}

// warmUp opens the connections, and finds how many requests fill a turn. The caller closes the runner.
func (c contender) warmUp(ctx context.Context, turn time.Duration) (*runner, error) {
	l, err := newLoad(c.url, c.connections, c.status)
	if err != nil {
		return nil, err
	}
	r := &runner{contender: c, load: l, size: 4 * c.connections, families: map[*sandbox.Process][]int{}}
	for _, p := range c.watched {
		r.families[p] = family(p.PID())
	}
	for range 2 {
		if err := r.takeTurn(ctx); err != nil {
			r.close()
			return nil, err
		}
		r.size = min(max(int(r.rates[0]*turn.Seconds()), 2*c.connections), maxRequests)
		r.record = record{}
	}
	return r, nil
}

// alternate gives the contenders turns for about the given time, and changes who
// goes first in each round.
func (b *bench) alternate(ctx context.Context, length time.Duration, contenders ...contender) ([]record, error) {
	runners := make([]*runner, len(contenders))
	for i, c := range contenders {
		r, err := c.warmUp(ctx, b.turn)
		if err != nil {
			return nil, err
		}
		defer r.close()
		// A turn ends with idle workers. Close rivals get turns of one size, so that both lose as much.
		if runners[i] = r; r.size < 2*runners[0].size && runners[0].size < 2*r.size {
			r.size = runners[0].size
		}
	}
	for round, start := 0, time.Now(); round < minRounds || time.Since(start) < length; round++ {
		for place := range runners {
			if err := runners[(place+round)%len(runners)].takeTurn(ctx); err != nil {
				return nil, err
			}
		}
	}
	records := make([]record, len(runners))
	for i, r := range runners {
		records[i] = r.record
	}
	return records, nil
}

func (r *runner) takeTurn(ctx context.Context) error {
	requests, err := r.encode(ctx)
	if err != nil {
		return err
	}
	runtime.GC() // now, and not during the turn
	if r.busy == nil {
		r.busy = map[*sandbox.Process]time.Duration{}
	}
	for _, p := range r.watched {
		r.busy[p] -= processorTime(r.families[p])
	}
	result, err := r.send(ctx, requests)
	for _, p := range r.watched {
		r.busy[p] += processorTime(r.families[p])
	}
	r.requests += len(requests)
	r.rates = append(r.rates, result.rate)
	r.medians = append(r.medians, result.median.Seconds()*1000)
	return err
}

// encode returns a turn's requests, ready for the wire.
func (r *runner) encode(ctx context.Context) ([][]byte, error) {
	requests, err := r.prepare(r.size)
	if err != nil {
		return nil, err
	}
	client, encoded := sandbox.NewClient(r.url), make([][]byte, len(requests))
	for i, request := range requests {
		req, err := client.Build(ctx, request)
		if err != nil {
			return nil, err
		}
		var wire bytes.Buffer
		if err := req.Write(&wire); err != nil {
			return nil, err
		}
		encoded[i] = wire.Bytes()
	}
	return encoded, nil
}

package cache

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// maxTrips is how many round trips a lane has under way at once.
	maxTrips = 2
	maxBatch = 128
)

// lane carries the calls for one master. A call goes at once if the lane is
// free. Those that come while it is busy share the next round trip, which under
// load spares both sides most of their system calls.
//
// go-redis's AutoPipeliner does the like, but is experimental and does not let a
// caller leave at its deadline.
type lane struct {
	mu      sync.Mutex
	trips   int
	waiting []passenger
}

type passenger struct {
	ctx   context.Context
	call  call
	reply chan *redis.Cmd
}

// run makes one call. Its context must have a deadline.
func (s *Store) run(ctx context.Context, c call) *redis.Cmd {
	l, err := s.laneOf(ctx, c.keys[0])
	if err != nil {
		return redis.NewCmdResult(nil, err)
	}
	l.mu.Lock()
	if l.trips < maxTrips {
		l.trips++
		l.mu.Unlock()
		reply := c.script.Run(ctx, s.client, c.keys, c.args...)
		if batch := l.board(); batch != nil {
			go s.shuttle(l, batch) //nolint:gosec // It serves other callers, under their deadlines.
		}
		return reply
	}
	p := passenger{ctx, c, make(chan *redis.Cmd, 1)}
	l.waiting = append(l.waiting, p)
	l.mu.Unlock()
	select {
	case reply := <-p.reply:
		return reply
	case <-ctx.Done():
		return redis.NewCmdResult(nil, ctx.Err())
	}
}

// laneOf keeps the masters of a Cluster apart, so that one that hangs holds up no other.
func (s *Store) laneOf(ctx context.Context, key string) (*lane, error) {
	master, err := s.masterOf(ctx, key)
	if err != nil {
		return nil, err
	}
	address := master.Options().Addr
	l, known := s.lanes.Load(address)
	if !known {
		l, _ = s.lanes.LoadOrStore(address, new(lane))
	}
	return l.(*lane), nil
}

// board ends a trip. It returns the passengers of the next, if any still wait.
// A call whose caller has given up is never sent.
func (l *lane) board() []passenger {
	l.mu.Lock()
	defer l.mu.Unlock()
	var batch []passenger
	if len(l.waiting) > 0 {
		batch = make([]passenger, 0, min(len(l.waiting), maxBatch))
	}
	seen := 0
	for ; seen < len(l.waiting) && len(batch) < maxBatch; seen++ {
		if p := l.waiting[seen]; p.ctx.Err() == nil {
			batch = append(batch, p)
		}
	}
	if l.waiting = slices.Delete(l.waiting, 0, seen); len(batch) == 0 {
		l.trips--
		return nil
	}
	return batch
}

func (s *Store) shuttle(l *lane, batch []passenger) {
	for ; batch != nil; batch = l.board() {
		calls := make([]call, len(batch))
		var latest time.Time
		for i, p := range batch {
			calls[i] = p.call
			if deadline, _ := p.ctx.Deadline(); deadline.After(latest) {
				latest = deadline
			}
		}
		ctx, cancel := context.WithDeadline(context.Background(), latest)
		for i, reply := range s.runAll(ctx, calls) {
			batch[i].reply <- reply
		}
		cancel()
	}
}

// runAll makes many calls in one round trip to each server. Each has its own outcome.
func (s *Store) runAll(ctx context.Context, calls []call) []*redis.Cmd {
	replies := make([]*redis.Cmd, len(calls))
	pipe := s.client.Pipeline()
	for i, c := range calls {
		replies[i] = c.script.EvalSha(ctx, pipe, c.keys, c.args...)
	}
	_, _ = pipe.Exec(ctx) // The errors are in the replies.
	for i, c := range calls {
		if err := replies[i].Err(); err != nil && redis.HasErrorPrefix(err, "NOSCRIPT") {
			replies[i] = c.script.Eval(ctx, pipe, c.keys, c.args...)
		}
	}
	_, _ = pipe.Exec(ctx) // It does nothing if no script was missing.
	return replies
}

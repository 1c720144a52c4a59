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
	waiting []waitingCall
}

type waitingCall struct {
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
		if batch := l.nextBatch(); batch != nil {
			go s.sendBatches(l, batch) //nolint:gosec // It serves other callers, under their deadlines.
		}
		return reply
	}
	p := waitingCall{ctx, c, make(chan *redis.Cmd, 1)}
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

// nextBatch ends a round trip. It returns the calls of the next batch, if any still wait.
// A call whose caller has given up is never sent.
func (l *lane) nextBatch() []waitingCall {
	l.mu.Lock()
	defer l.mu.Unlock()
	var batch []waitingCall
	if len(l.waiting) > 0 {
		batch = make([]waitingCall, 0, min(len(l.waiting), maxBatch))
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

func (s *Store) sendBatches(l *lane, batch []waitingCall) {
	for ; batch != nil; batch = l.nextBatch() {
		calls, places := distinctCalls(batch)
		var latest time.Time
		for _, p := range batch {
			if deadline, _ := p.ctx.Deadline(); deadline.After(latest) {
				latest = deadline
			}
		}
		ctx, cancel := context.WithDeadline(context.Background(), latest)
		replies := s.runAll(ctx, calls)
		cancel()
		for i, p := range batch {
			p.reply <- replies[places[i]]
		}
	}
}

// distinctCalls leaves out repeats of a read, so that a flood for one consumer or grant costs
// Redis little. It also returns each caller's place among the calls. Nobody gets an old
// answer: the read is sent after all its callers came.
func distinctCalls(batch []waitingCall) (calls []call, places []int) {
	calls, places = make([]call, 0, len(batch)), make([]int, len(batch))
	for i, p := range batch {
		place := -1
		if p.call.reads != (readIDs{}) {
			place = slices.IndexFunc(calls, func(c call) bool { return c.reads == p.call.reads })
		}
		if place < 0 {
			place, calls = len(calls), append(calls, p.call)
		}
		places[i] = place
	}
	return calls, places
}

// runAll makes many calls in one round trip to each master. Each has its own outcome.
func (s *Store) runAll(ctx context.Context, calls []call) []*redis.Cmd {
	replies := make([]*redis.Cmd, len(calls))
	s.onEachMaster(ctx, len(calls), func(i int) string { return calls[i].keys[0] }, func(own []int) {
		pipe := s.client.Pipeline()
		for _, i := range own {
			replies[i] = calls[i].script.EvalSha(ctx, pipe, calls[i].keys, calls[i].args...)
		}
		_, _ = pipe.Exec(ctx) // The errors are in the replies.
		for _, i := range own {
			if err := replies[i].Err(); err != nil && redis.HasErrorPrefix(err, "NOSCRIPT") {
				replies[i] = calls[i].script.Eval(ctx, pipe, calls[i].keys, calls[i].args...)
			}
		}
		_, _ = pipe.Exec(ctx) // It does nothing if no script was missing.
	})
	return replies
}

// onEachMaster groups the indexes below n by the master that holds their key, and
// sends the groups side by side. One pipeline must not span masters: when one is
// down, go-redis puts its error on the commands that succeeded elsewhere too.
func (s *Store) onEachMaster(ctx context.Context, n int, key func(i int) string, send func(own []int)) {
	groups := map[*redis.Client][]int{}
	for i := range n {
		// Keys without a known master form one group, whose pipeline reports the error.
		master, _ := s.masterOf(ctx, key(i))
		groups[master] = append(groups[master], i)
	}
	var sending sync.WaitGroup
	for _, own := range groups {
		if len(groups) == 1 {
			send(own)
		} else {
			sending.Go(func() { send(own) })
		}
	}
	sending.Wait()
}

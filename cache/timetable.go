package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	// planLife is how soon a replica learns of work that another one planned. That
	// matters only if the other has stopped, since each does what it plans itself.
	planLife = 40 * time.Second
	// faultPause is how long a master that failed is left alone, so that waiting for
	// it does not hold up the work on the others.
	faultPause = 3 * time.Second
)

// plan holds the earliest time in each of a shard's queues, or zero for an empty one.
type plan struct {
	ends, agenda, retries, searches time.Time
	// paced is about the last use of the paced debt that goes first, and zero only if there
	// is none. Those debts are always due, and are left out of agenda.
	paced time.Time
	// fault says why the shard could not be read.
	fault error
}

// firstUntried is agenda for a worker without a pace.
func (p plan) firstUntried() time.Time {
	if !p.paced.IsZero() {
		return fromMillis(1)
	}
	return p.agenda
}

// timetable remembers the plan of each shard, so that an idle replica rarely asks Redis.
type timetable struct {
	mu     sync.Mutex
	shards map[string]timetableEntry
}

type timetableEntry struct {
	plan
	// keepUntil is when the shard is read again.
	keepUntil time.Time
	// touched says that this replica has changed the shard since it was last read.
	touched bool
}

// update changes one entry. The caller holds the lock.
func (t *timetable) update(shard string, change func(*timetableEntry)) {
	if t.shards == nil {
		t.shards = map[string]timetableEntry{}
	}
	entry := t.shards[shard]
	change(&entry)
	t.shards[shard] = entry
}

// touch follows a change to a shard's queues. It ignores an empty name.
func (t *timetable) touch(shard string) {
	if shard == "" {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.update(shard, func(e *timetableEntry) { e.touched = true })
}

// takeStale returns the shards to read again. A touch during the reading counts for the next.
func (t *timetable) takeStale(now time.Time) (stale []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, shard := range shards {
		if e := t.shards[shard]; !now.Before(e.keepUntil) || e.touched && e.fault == nil {
			stale = append(stale, shard)
			t.update(shard, func(e *timetableEntry) { e.touched = false })
		}
	}
	return stale
}

func (t *timetable) set(shard string, p plan, now time.Time) {
	keep := planLife
	if p.fault != nil {
		keep = faultPause
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.update(shard, func(e *timetableEntry) { e.plan, e.keepUntil = p, now.Add(keep) })
}

// fault returns the error for which a shard is being left alone, or nil.
func (t *timetable) fault(shard string) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if e := t.shards[shard]; time.Now().Before(e.keepUntil) {
		return e.fault
	}
	return nil
}

func (t *timetable) due(now, swept time.Time, atPace bool) (work oauth.Work, failed error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	reached := func(at, limit time.Time) bool { return !at.IsZero() && !at.After(limit) }
	var latestUse time.Time
	for _, shard := range shards {
		p := t.shards[shard]
		failed = cmp.Or(failed, p.fault)
		if atPace && p.paced.After(latestUse) {
			work.Paced, latestUse = shard, p.paced
		}
		if reached(p.ends, swept) || reached(p.agenda, now) || !atPace && !p.paced.IsZero() {
			work.FirstTries = append(work.FirstTries, shard)
		}
		if reached(p.retries, now) {
			work.Retries = append(work.Retries, shard)
		}
		if reached(p.searches, now) {
			work.Searches = append(work.Searches, shard)
		}
	}
	return work, failed
}

// DueWork implements oauth.Scheduler.
func (s *Store) DueWork(ctx context.Context, now, swept time.Time) (oauth.Work, error) {
	s.refreshPlans(ctx)
	return s.timetable.due(now, swept, false)
}

// DueWorkAtPace implements oauth.CompleteStore.
func (s *Store) DueWorkAtPace(ctx context.Context, now, swept time.Time) (oauth.Work, error) {
	s.refreshPlans(ctx)
	return s.timetable.due(now, swept, true)
}

func (s *Store) refreshPlans(ctx context.Context) {
	if stale := s.timetable.takeStale(time.Now()); len(stale) > 0 {
		plans, _ := s.readPlans(ctx, stale) // Each plan holds its own fault.
		read := time.Now()
		for i, shard := range stale {
			s.timetable.set(shard, plans[i], read)
		}
	}
}

// readPlans returns a plan for each shard, and the first fault among them.
func (s *Store) readPlans(ctx context.Context, names []string) ([]plan, error) {
	plans, asked := make([]plan, len(names)), false
	err := s.operate(ctx, func(ctx context.Context) (failed error) {
		asked = true
		s.onEachMaster(ctx, len(names), func(i int) string { return s.prefix + shardName(names[i]) }, func(own []int) {
			s.readPlansOfMaster(ctx, names, own, plans)
		})
		for _, p := range plans {
			failed = cmp.Or(failed, p.fault)
		}
		return failed
	})
	for i := range plans {
		if !asked || plans[i].fault != nil {
			plans[i] = plan{fault: err}
		}
	}
	return plans, err
}

// readPlansOfMaster fills the plans with the given indexes. Most shards have only
// delegations that end later. Those cost two plain commands, and no script.
func (s *Store) readPlansOfMaster(ctx context.Context, names []string, own []int, plans []plan) {
	pipe := s.client.Pipeline()
	ends, queues := make([]*redis.ZSliceCmd, len(own)), make([]*redis.IntCmd, len(own))
	for n, i := range own {
		shard := s.prefix + shardName(names[i])
		ends[n] = pipe.ZRangeWithScores(ctx, shard+"ends", 0, 0)
		queues[n] = pipe.Exists(ctx, shard+"agenda", shard+"retries", shard+"searches")
	}
	_, _ = pipe.Exec(ctx) // The errors are in the replies.

	var busy []*plan
	var calls []call
	for n, i := range own {
		if plans[i].fault = cmp.Or(ends[n].Err(), queues[n].Err()); plans[i].fault != nil {
			continue
		}
		for _, first := range ends[n].Val() {
			plans[i].ends = fromMillis(int64(first.Score))
		}
		if queues[n].Val() > 0 {
			busy, calls = append(busy, &plans[i]), append(calls, s.inShard(names[i], agendaScript))
		}
	}
	for n, reply := range s.runAll(ctx, calls) {
		p := busy[n]
		var times []int64
		if times, p.fault = reply.Int64Slice(); p.fault == nil {
			p.agenda, p.retries, p.searches, p.paced = fromMillis(times[0]), fromMillis(times[1]), fromMillis(times[2]), fromMillis(times[3])
		}
	}
}

// pauseIfUnreachable leaves all shards of a master alone after it gave no answer.
// Otherwise the worker would wait for a time-out on each of them in turn.
func (s *Store) pauseIfUnreachable(ctx context.Context, shard string, err error) {
	if _, answered := errors.AsType[redis.Error](err); err == nil || answered {
		return
	}
	failed, findErr := s.masterOf(ctx, s.prefix+shardName(shard))
	if findErr != nil {
		return
	}
	for _, other := range shards {
		if master, _ := s.masterOf(ctx, s.prefix+shardName(other)); master == failed {
			s.timetable.set(other, plan{fault: fmt.Errorf("redis: %w", err)}, time.Now())
		}
	}
}

// earliest takes the zero time for none.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

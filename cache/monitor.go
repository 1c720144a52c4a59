package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const monitorInterval = time.Second

// Health is what a Store knows of Redis without asking it.
type Health struct {
	// Errors counts the operations that failed.
	Errors uint64
	// Resets counts the times that the store was found empty after it had been in use.
	Resets uint64
	// Evictions counts the keys that Redis has evicted while this Store watched it.
	Evictions uint64
	// Rollbacks counts the times that the store went back in time, as after a
	// restore or a failover to a replica that lagged.
	Rollbacks uint64
	// Usable says that at the last check Redis took writes, the format was known
	// and the keys opened the store.
	Usable bool
}

type monitor struct {
	// turn is held for a check. Unlike a mutex, it can be given up on at a deadline.
	turn chan struct{}
	// finding is nil until a check has come to a conclusion. An outage leaves it as it is.
	finding atomic.Pointer[finding]
	usable  atomic.Bool

	resets, evictions, rollbacks atomic.Uint64

	// mu is held while the masters' histories are read and compared.
	mu sync.Mutex
	// marks holds the last value of each mark, by shard.
	marks map[string]string
	// stamps holds the stamps last seen. They are kept for each mark, so that a store
	// which is restored after a reset is compared with its own past.
	stamps map[markedShard]stamps

	unstamped unstamped
	eviction  evictionWatch
}

// finding holds the reason why the store must not be used, if there is one.
type finding struct{ unfit error }

// Health does no I/O.
func (s *Store) Health() Health {
	m := &s.monitor
	return Health{
		Errors: s.failures.Load(), Resets: m.resets.Load(), Evictions: m.evictions.Load(), Rollbacks: m.rollbacks.Load(),
		Usable: m.usable.Load(),
	}
}

// Run watches Redis until ctx ends: it notices an empty store, one that went back in
// time, eviction, a newer format and keys that no longer fit, and logs each change once.
func (s *Store) Run(ctx context.Context) {
	var stamping sync.WaitGroup
	defer stamping.Wait()
	stamping.Go(func() { s.stampChanges(ctx) })
	failing := false
	for {
		err := s.watch(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && !failing:
			s.log.Error().Err(err).Msg("Redis cannot be used: OAuth requests get 503 until it can")
		case err == nil && failing:
			s.log.Info().Msg("Redis can be used again")
		}
		if failing = err != nil; failing {
			s.failures.Add(1)
		}
		s.monitor.usable.Store(!failing)
		if !pause(ctx, monitorInterval) {
			return
		}
	}
}

// pause returns false if ctx ended first.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

func (s *Store) watch(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	if err := s.check(ctx, true); err != nil {
		return err
	}
	masters, err := s.findMasters(ctx)
	if err != nil {
		return err
	}
	// The checks run side by side, so that a master that hangs in one does not use up the time of the others.
	var checks errgroup.Group
	checks.Go(func() error { return s.checkHistories(ctx, masters) })
	checks.Go(func() error { return s.checkRoom(ctx, masters) })
	for _, m := range masters {
		checks.Go(func() error {
			s.checkEviction(ctx, m.client)
			return nil
		})
	}
	return checks.Wait()
}

// checkRoom fails if a master is full, as requests do. The other checks go on working then.
func (s *Store) checkRoom(ctx context.Context, masters []master) (failed error) {
	calls := make([]call, len(masters))
	for i, m := range masters {
		calls[i] = s.onKey(markName(m.shard), commandScript, "EXISTS")
	}
	for _, reply := range s.runAll(ctx, calls) {
		failed = cmp.Or(failed, reply.Err())
	}
	return failed
}

// admit lets an operation begin only on a store that was checked and found fit.
func (s *Store) admit(ctx context.Context) error {
	if f := s.monitor.finding.Load(); f != nil {
		return f.unfit
	}
	return s.check(ctx, false)
}

func (s *Store) check(ctx context.Context, again bool) error {
	select {
	case s.monitor.turn <- struct{}{}:
		defer func() { <-s.monitor.turn }()
	case <-ctx.Done():
		return fmt.Errorf("waiting for the check of the store: %w", ctx.Err())
	}
	before := s.monitor.finding.Load()
	if before != nil && !again {
		return before.unfit
	}
	f, err := s.examine(ctx)
	if err != nil {
		return err
	}
	if f.unfit != nil && (before == nil || before.unfit == nil) {
		s.log.Error().Err(f.unfit).Msg("the store in Redis is refused, and left as it is")
	}
	if s.monitor.finding.Store(&f); before == nil {
		s.monitor.usable.Store(f.unfit == nil)
	}
	return f.unfit
}

// examine reads the format and the canary, and writes those that are missing.
// It works on a full Redis, so that the worker can go on.
func (s *Store) examine(ctx context.Context) (finding, error) {
	format, err := textOf(s.run(ctx, s.onKey(formatName, commandWhenFullScript, "GET")))
	if err != nil {
		return finding{}, err
	}
	if f := (finding{checkFormat(format)}); f.unfit != nil {
		return f, nil //nolint:nilerr // An unfit store is a finding, and no outage.
	}
	canary, err := s.readOrWrite(ctx, canaryName, s.keys.seal(canaryName, "", nil))
	if err != nil {
		return finding{}, err
	}
	if f := (finding{s.checkCanary(canary)}); f.unfit != nil || format != "" {
		return f, nil //nolint:nilerr // The same.
	}
	if format, err = s.readOrWrite(ctx, formatName, []byte(strconv.Itoa(formatVersion))); err != nil {
		return finding{}, err
	}
	s.log.Info().Int("format", formatVersion).Msg("Redis held no store under this prefix, so an empty one was made")
	return finding{checkFormat(format)}, nil
}

// readOrWrite returns what the key held, or "" if it now holds the given value.
func (s *Store) readOrWrite(ctx context.Context, name string, value []byte) (string, error) {
	return textOf(s.run(ctx, s.onKey(name, commandWhenFullScript, "SET", value, "NX", "GET")))
}

func checkFormat(format string) error {
	if format != "" && format != strconv.Itoa(formatVersion) {
		return fmt.Errorf("the store has format %.20q, and this release knows only format %d: run a newer release", format, formatVersion)
	}
	return nil
}

func (s *Store) checkCanary(canary string) error {
	if canary == "" {
		return nil
	}
	if _, _, err := s.keys.open(canaryName, canary); err != nil {
		return errors.New("none of the encryption_keys opens the store: add the key that sealed it")
	}
	return nil
}

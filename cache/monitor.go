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

	mu sync.Mutex
	// marks holds the last value of each mark, by shard.
	marks map[string]string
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

// Run watches Redis until ctx ends: it notices an empty store, a newer format
// and keys that no longer fit, and logs each change once.
func (s *Store) Run(ctx context.Context) {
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
		select {
		case <-ctx.Done():
			return
		case <-time.After(monitorInterval):
		}
	}
}

func (s *Store) watch(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	if err := s.check(ctx, true); err != nil {
		return err
	}
	return s.checkMarks(ctx)
}

// checkMarks looks at a mark on every master: the time at which it was first
// seen empty. A later mark than before means lost data, whichever replica of the
// proxy wrote it, and an earlier one a restored backup.
// Unlike check, it fails on a full Redis, as requests do.
func (s *Store) checkMarks(ctx context.Context) (failed error) {
	masters, err := s.findMasters(ctx)
	if err != nil {
		return err
	}
	fresh := fmt.Sprintf("%020d", time.Now().UnixMicro())
	calls := make([]call, len(masters))
	for i, m := range masters {
		calls[i] = s.onKey(markName(m.shard), commandScript, "SET", fresh, "NX", "GET")
	}
	s.monitor.mu.Lock()
	defer s.monitor.mu.Unlock()
	var lost, restored bool
	for i, reply := range s.runAll(ctx, calls) {
		mark, err := textOf(reply)
		if err != nil {
			failed = err
			continue
		}
		mark = cmp.Or(mark, fresh)
		before, seen := s.monitor.marks[masters[i].shard]
		lost, restored = lost || seen && mark > before, restored || seen && mark < before
		s.monitor.marks[masters[i].shard] = mark
	}
	if restored {
		s.log.Info().Msg("Redis holds an earlier store again, as after a restore")
	}
	if lost {
		s.monitor.resets.Add(1)
		s.log.Error().Msg("Redis came back empty: the consumers and delegations that it held are refused until a backup is restored. No trust is deleted")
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

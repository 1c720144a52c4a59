package cache

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// This file notices lost data. One shard of each master holds two keys for that.
//
// The mark is the time at which the master was first seen empty. It never changes, so
// another mark means another store.
//
// The stamps are the time of each replica's latest change to a consumer or a grant. A
// stamp is written just after its change, and only ever rises. So if one falls, the
// master has gone back in time. An idle proxy writes none, and a failover that loses
// no change raises no alarm. A stamp is compared only with earlier stamps of the same
// replica, so the replicas' clocks need not agree.

const (
	// maxStamps bounds the stamps of replicas that are long gone. The oldest are dropped.
	maxStamps = 64
	// stampInterval is the least time between two stamps, so that changes in a burst share one.
	stampInterval = 50 * time.Millisecond
)

var historyScript = loadScript("history")

func stampsName(shard string) string { return shardName(shard) + "stamps" }

type markedShard struct{ shard, mark string }

// stamps holds a time in milliseconds for the id of each replica.
type stamps map[string]int64

// fellFrom reports whether a stamp that was seen before is now earlier, or missing without having been dropped.
func (now stamps) fellFrom(before stamps) bool {
	var droppedUpTo int64
	if len(now) >= maxStamps {
		droppedUpTo = slices.Min(slices.Collect(maps.Values(now)))
	}
	for replica, stamp := range before {
		if now[replica] < stamp && (now[replica] != 0 || stamp > droppedUpTo) {
			return true
		}
	}
	return false
}

// lastSurvivor returns the latest stamp that is known to be from before a rollback, or 0.
// A stamp above the one seen before may have been written after it.
func (now stamps) lastSurvivor(before stamps) (latest int64) {
	for replica, stamp := range now {
		if stamp <= before[replica] {
			latest = max(latest, stamp)
		}
	}
	return latest
}

// unstamped is the set of masters that this replica has changed since it last stamped them.
type unstamped struct {
	once sync.Once
	// replica is this Store's name among the stamps.
	replica string
	added   chan struct{}
	masters sync.Map
}

func (u *unstamped) ready() *unstamped {
	u.once.Do(func() { u.replica, u.added = newAttemptID(), make(chan struct{}, 1) })
	return u
}

func (u *unstamped) has(master *redis.Client) bool {
	_, found := u.masters.Load(master)
	return found
}

func (u *unstamped) take(master *redis.Client) bool {
	_, found := u.masters.LoadAndDelete(master)
	return found
}

// noteChange follows a call whose loss someone must be told of. It does not wait for the stamp.
func (s *Store) noteChange(ctx context.Context, c call) {
	master, err := s.masterOf(ctx, c.keys[0])
	if err != nil {
		return // The call did not find its master either.
	}
	u := s.monitor.unstamped.ready()
	u.masters.Store(master, nil)
	select {
	case u.added <- struct{}{}:
	default:
	}
}

// stampChanges stamps each change at once, since a failover loses the latest ones first.
// After an error, the monitor's next pass tries again and reports it.
func (s *Store) stampChanges(ctx context.Context) {
	u := s.monitor.unstamped.ready()
	for pause(ctx, stampInterval) {
		select {
		case <-ctx.Done():
			return
		case <-u.added:
		}
		bounded, cancel := context.WithTimeout(ctx, s.timeout)
		if masters, err := s.findMasters(bounded); err == nil && s.admit(bounded) == nil {
			_ = s.checkHistories(bounded, slices.DeleteFunc(masters, func(m master) bool { return !u.has(m.client) }))
		}
		cancel()
	}
}

// checkHistories stamps the masters that need it, and compares each with what it held before.
func (s *Store) checkHistories(ctx context.Context, masters []master) (failed error) {
	m, u := &s.monitor, s.monitor.unstamped.ready()
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	freshMark := fmt.Sprintf("%020d", now.UnixMicro())
	calls, newStamps := make([]call, len(masters)), make([]int64, len(masters))
	for i, master := range masters {
		last := m.stamps[markedShard{master.shard, m.marks[master.shard]}][u.replica]
		if u.take(master.client) {
			newStamps[i] = max(now.UnixMilli(), last+1) // The clock may have been set back.
		}
		calls[i] = s.onKey(markName(master.shard), historyScript, freshMark, u.replica, last, newStamps[i], maxStamps)
		calls[i].keys = append(calls[i].keys, s.prefix+stampsName(master.shard))
	}
	var found loss
	for i, reply := range s.runAll(ctx, calls) {
		h, err := historyOf(reply)
		if err == nil {
			found.add(m.compare(masters[i].shard, h, freshMark))
		}
		if failed = cmp.Or(failed, err); h.stamps[u.replica] < newStamps[i] {
			u.masters.Store(masters[i].client, nil)
		}
	}
	s.reportLoss(found)
	return failed
}

// history is what one master holds. Its mark is empty if the master had none.
type history struct {
	mark   string
	stamps stamps
}

func historyOf(reply *redis.Cmd) (history, error) {
	texts, err := textsOf(reply, 1)
	if err != nil {
		return history{}, err
	}
	h := history{texts[0], stamps{}}
	for pair := range slices.Chunk(texts[1:], 2) {
		stamp, err := strconv.ParseFloat(pair[len(pair)-1], 64)
		if err != nil {
			return history{}, err
		}
		h.stamps[pair[0]] = int64(stamp)
	}
	return h, nil
}

// loss is what the comparison of one or more masters shows.
type loss struct {
	emptied bool
	// since is zero unless a master went back in time. All changes before it have survived.
	since time.Time
}

func (l *loss) add(other loss) {
	l.emptied, l.since = l.emptied || other.emptied, earliest(l.since, other.since)
}

// compare remembers a master's history in place of the one before. The caller holds mu.
func (m *monitor) compare(shard string, h history, freshMark string) loss {
	mark := cmp.Or(h.mark, freshMark)
	markBefore, seen := m.marks[shard]
	stampsBefore, markIsKnown := m.stamps[markedShard{shard, mark}]
	if m.stamps == nil {
		m.stamps = map[markedShard]stamps{}
	}
	m.marks[shard], m.stamps[markedShard{shard, mark}] = mark, h.stamps
	switch {
	case !seen, mark == markBefore && !h.stamps.fellFrom(stampsBefore):
		return loss{}
	case h.mark == "", mark > markBefore && !markIsKnown:
		return loss{emptied: true}
	}
	began, _ := strconv.ParseInt(mark, 10, 64) // A mark that is no number reads as long ago.
	return loss{since: time.UnixMilli(max(began/1000, h.stamps.lastSurvivor(stampsBefore)))}
}

func (s *Store) reportLoss(l loss) {
	if l.emptied {
		s.monitor.resets.Add(1)
		s.log.Error().Msg("Redis came back empty: the consumers and grants that it held are refused until a backup is restored. No trust is deleted")
	}
	if !l.since.IsZero() {
		s.monitor.rollbacks.Add(1)
		s.log.Error().Str("since", l.since.UTC().Format(time.RFC3339)).
			Msg(`the store went back in time, as after a restore or a failover: changes since the given time may be lost, and revoked grants may work again. See "The store went back in time" in docs/incidents.md`)
	}
}

package cache

import (
	"context"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/rs/zerolog"
)

const (
	// infoRetry is how long a server that refuses INFO is left alone.
	infoRetry = time.Minute
	// evictionLogInterval spaces the log lines of an eviction that goes on.
	evictionLogInterval = time.Minute
)

// evictionWatch follows the count of evicted keys that each master gives in INFO. The
// count is the whole server's. Under every policy that evicts, the store's keys are at risk.
type evictionWatch struct {
	mu sync.Mutex
	// began is when the first server answered.
	began time.Time
	// servers is by address and run id, so a restart or a failover begins a new entry.
	servers map[string]evictionState
	// refusedAt holds the time at which each address last refused INFO.
	refusedAt map[string]time.Time
	loggedAt  time.Time
	unlogged  uint64
}

type evictionState struct {
	evicted  int64
	mayEvict bool
}

// checkEviction leaves an outage to the other checks.
func (s *Store) checkEviction(ctx context.Context, master *redis.Client) {
	w, address := &s.monitor.eviction, master.Options().Addr
	if !w.shouldAsk(address, time.Now()) {
		return
	}
	text, err := master.Info(ctx, "server", "memory", "stats").Result()
	switch {
	case err == nil:
		s.monitor.evictions.Add(w.observe(s.log, address, parseInfo(text), time.Now()))
	case refusedByServer(err):
		w.noteRefusal(s.log, address, err, time.Now())
	}
}

func (w *evictionWatch) shouldAsk(address string, now time.Time) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return now.Sub(w.refusedAt[address]) >= infoRetry
}

func (w *evictionWatch) noteRefusal(log zerolog.Logger, address string, err error, now time.Time) {
	if !redis.HasErrorPrefix(err, "NOPERM") && !redis.HasErrorPrefix(err, "unknown command") {
		return // Such as a busy server, which will answer again.
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.refusedAt == nil {
		w.refusedAt = map[string]time.Time{}
		log.Warn().Err(err).Msg(`Redis refuses INFO, so the proxy cannot notice evicted keys. All else works. Allow "info", or make sure of "maxmemory-policy noeviction"`)
	}
	w.refusedAt[address] = now
}

// observe returns how many keys a server has evicted since it was last seen.
func (w *evictionWatch) observe(log zerolog.Logger, address string, info serverInfo, now time.Time) uint64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.servers == nil {
		w.servers, w.began = map[string]evictionState{}, now
	}
	server, policy := address+" "+info["run_id"], info["maxmemory_policy"]
	state := evictionState{info.number("evicted_keys"), info.number("maxmemory") > 0 && policy != "noeviction"}
	before, seen := w.servers[server]
	w.servers[server] = state
	if state.mayEvict && !before.mayEvict {
		log.Warn().Str("policy", policy).Msg(`Redis will evict keys when it is full, and so lose grants. Set "maxmemory-policy noeviction"`)
	}

	evicted := state.evicted
	switch uptime := time.Duration(info.number("uptime_in_seconds")) * time.Second; {
	case seen && state.evicted >= before.evicted: // Otherwise the count was reset.
		evicted -= before.evicted
	case !seen && evicted > 0 && uptime >= now.Sub(w.began):
		// The count may be from long ago, and every restart of a replica would raise the alarm again.
		log.Warn().Int64("keys", evicted).Msg(`Redis evicted keys before this replica began to watch it. If nobody has done so yet, see "Redis evicted keys" in docs/incidents.md`)
		evicted = 0
	}
	fresh := uint64(max(evicted, 0))
	if w.unlogged += fresh; w.unlogged > 0 && now.Sub(w.loggedAt) >= evictionLogInterval {
		log.Error().Uint64("keys", w.unlogged).Str("policy", policy).
			Msg(`Redis evicted keys: grants may be lost, and revoking all of a user's grants may miss some. Set "maxmemory-policy noeviction", then see "Redis evicted keys" in docs/incidents.md`)
		w.unlogged, w.loggedAt = 0, now
	}
	return fresh
}

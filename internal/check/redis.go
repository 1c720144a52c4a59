package check

import (
	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/internal/config"
)

const (
	redisServer part = "Redis"
	persistence part = "Redis persistence"
	eviction    part = "Redis eviction"
	replicas    part = "Redis replicas"
	redisClock  part = "Redis clock"
	store       part = "store"

	memoryWarningPercent = 80
)

// Redis judges the results of cache.Store.Inspect.
func Redis(cfg config.Config, r cache.Report, err error) []Finding {
	if err != nil {
		fault := redisServer.found(Fault, "it does not answer: %v", err).
			mend("Start Redis, or correct redis.url, mode, password and tls.")
		return append([]Finding{fault}, skip("it needs Redis", persistence, eviction, redisClock, store)...)
	}
	findings := []Finding{judgeWrites(r)}
	for _, m := range r.Masters {
		findings = append(findings, judgePersistence(m), judgeEviction(m), redisClock.clock(m.Address, m.ClockAhead))
		if wanted := cfg.Redis.WaitReplicas; wanted > 0 {
			findings = append(findings, judgeReplicas(m, wanted))
		}
	}
	return append(findings, judgeStore(r, cfg.Redis.KeyPrefix))
}

func judgeWrites(r cache.Report) Finding {
	if r.WriteFault != nil {
		return redisServer.found(Fault, "it refuses the store's scripts: %v", r.WriteFault).
			mend("It must be a master, of version 7 or later, with free memory and the ACL of docs/redis.md.")
	}
	return redisServer.found(OK, "version %s takes writes", r.Masters[0].Version)
}

func judgePersistence(m cache.Master) Finding {
	const remedy = `Set "appendonly yes" and "appendfsync everysec", or "always".`
	switch {
	case !m.AppendOnly && m.Replicas == 0:
		return persistence.found(Fault, "%s has no append-only file and no replica, so a restart loses delegations", m.Address).mend(remedy)
	case !m.AppendOnly:
		return persistence.found(Warning, "%s has no append-only file, so a restart without a failover loses delegations", m.Address).mend(remedy)
	case m.AppendFsync == "no":
		return persistence.found(Warning, "%s never syncs its append-only file, so a power cut loses recent changes", m.Address).mend(remedy)
	}
	return persistence.found(OK, "%s keeps an append-only file", m.Address)
}

func judgeEviction(m cache.Master) Finding {
	switch {
	case m.EvictionPolicy != "noeviction":
		return eviction.found(Fault, "%s has the policy %q, which drops delegations or lets a replay in", m.Address, m.EvictionPolicy).
			mend(`Set "maxmemory-policy noeviction".`)
	case m.MaxMemory > 0 && m.UsedMemory*100 >= m.MaxMemory*memoryWarningPercent:
		return eviction.found(Warning, "%s uses %d%% of its maxmemory, and OAuth stops when it is full", m.Address, m.UsedMemory*100/m.MaxMemory).
			mend("Raise maxmemory.")
	}
	return eviction.found(OK, "%s evicts nothing", m.Address)
}

func judgeReplicas(m cache.Master, wanted int) Finding {
	if m.Replicas < wanted {
		return replicas.found(Fault, "%s has %d, and every change waits for %d", m.Address, m.Replicas, wanted).
			mend("Add replicas, or lower redis.wait_replicas.")
	}
	return replicas.found(OK, "%s has %d, and every change waits for %d", m.Address, m.Replicas, wanted)
}

func judgeStore(r cache.Report, prefix string) Finding {
	switch {
	case r.FormatFault != nil:
		return store.found(Fault, "%v", r.FormatFault).mend("Or restore a backup from before the upgrade.")
	case r.KeysFault != nil:
		return store.found(Fault, "%v", r.KeysFault).mend("If the store is another proxy's, change redis.key_prefix.")
	case r.Format == "":
		return store.found(OK, "there is none under the prefix %q yet; the first start makes it", prefix)
	}
	return store.found(OK, "it has format %s, and the encryption keys open it", r.Format)
}

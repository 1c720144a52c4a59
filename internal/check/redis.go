package check

import (
	"strings"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/internal/config"
)

const (
	redisServer part = "Redis"
	persistence part = "Redis persistence"
	eviction    part = "Redis eviction"
	replicas    part = "Redis replicas"
	redisClock  part = "Redis clock"
	scripts     part = "Redis scripts"
	redisInfo   part = "Redis INFO"
	store       part = "store"

	memoryWarningPercent = 80
)

// Redis judges the server in a report of cache.Store.Inspect.
func Redis(cfg config.Config, r cache.Report) []Finding {
	findings := judgeScripts(r)
	for _, m := range r.Masters {
		if m.InfoFault != nil {
			findings = append(findings, redisInfo.found(Warning, "%s refuses INFO, so its persistence, eviction, replicas and clock are not checked: %v", m.Address, m.InfoFault).
				fix(`The proxy works without it. Allow "info", or make sure yourself of "appendonly yes" and "maxmemory-policy noeviction".`))
			continue
		}
		findings = append(findings, judgePersistence(m).allowRollout(), judgeEviction(m), redisClock.clock(m.Address, m.ClockAhead))
		if wanted := cfg.Redis.WaitReplicas; wanted > 0 {
			findings = append(findings, judgeReplicas(m, wanted))
		}
	}
	return findings
}

func judgeScripts(r cache.Report) []Finding {
	server := strings.TrimSpace(r.Masters[0].Product + " " + r.Masters[0].Version)
	if r.WriteFault != nil {
		return []Finding{redisServer.found(Fault, "%s refuses the store's scripts: %v", server, r.WriteFault).
			fix("It must be a master, of version 7 or later, with free memory and the ACL of docs/redis.md.")}
	}
	undeclared := scripts.found(OK, "a script may use a key that it does not declare")
	if r.UndeclaredKeyFault != nil {
		undeclared = scripts.found(Fault, "a script may not use a key that it does not declare, as the store's scripts do: %v", r.UndeclaredKeyFault).
			fix("Use Redis or Valkey, or allow undeclared keys in this server's settings. An ACL must cover every key under redis.key_prefix.")
	}
	findings := []Finding{redisServer.found(OK, "%s takes writes", server), undeclared}
	if r.ControlsFault != nil {
		findings = append(findings, scripts.found(Fault, "a consumer's grants cannot be listed or ended together: %v", r.ControlsFault).
			fix("Add +sscan and +scard to the user's ACL.").allowRollout())
	}
	return findings
}

func judgePersistence(m cache.Master) Finding {
	const remedy = `Set "appendonly yes" and "appendfsync everysec", or "always".`
	switch {
	case !m.AppendOnly && m.Replicas == 0:
		return persistence.found(Fault, "%s has no append-only file and no replica, so a restart loses grants", m.Address).fix(remedy)
	case !m.AppendOnly:
		return persistence.found(Warning, "%s has no append-only file, so a restart without a failover loses grants", m.Address).fix(remedy)
	case m.AppendFsync == "no":
		return persistence.found(Warning, "%s never syncs its append-only file, so a power cut loses recent changes", m.Address).fix(remedy)
	}
	return persistence.found(OK, "%s keeps an append-only file", m.Address)
}

func judgeEviction(m cache.Master) Finding {
	switch {
	case m.EvictionPolicy != "noeviction":
		return eviction.found(Fault, "%s has the policy %q, which drops grants or lets a replay in", m.Address, m.EvictionPolicy).
			fix(`Set "maxmemory-policy noeviction".`)
	case m.EvictedKeys > 0:
		return eviction.found(Warning, "%s has evicted %d keys under an earlier policy, so grants may be lost or missing from their users' lists", m.Address, m.EvictedKeys).
			fix(`See "Redis evicted keys" in docs/incidents.md. CONFIG RESETSTAT then clears the count.`)
	case m.MaxMemory > 0 && m.UsedMemory*100 >= m.MaxMemory*memoryWarningPercent:
		return eviction.found(Warning, "%s uses %d%% of its maxmemory, and OAuth stops when it is full", m.Address, m.UsedMemory*100/m.MaxMemory).
			fix("Raise maxmemory.")
	}
	return eviction.found(OK, "%s evicts nothing", m.Address)
}

func judgeReplicas(m cache.Master, wanted int) Finding {
	if m.Replicas < wanted {
		return replicas.found(Fault, "%s has %d, and every change waits for %d", m.Address, m.Replicas, wanted).
			fix("Add replicas, or lower redis.wait_replicas.")
	}
	return replicas.found(OK, "%s has %d, and every change waits for %d", m.Address, m.Replicas, wanted)
}

func judgeStore(r cache.Report, prefix string, expected bool) Finding {
	switch {
	case r.FormatFault != nil:
		return store.found(Fault, "%v", r.FormatFault).fix("Or restore a backup from before the upgrade.")
	case r.KeysFault != nil:
		return store.found(Fault, "%v", r.KeysFault).fix("If the store is another proxy's, change redis.key_prefix.")
	case r.Format == "" && expected:
		return store.found(Fault, "there is none under the prefix %q in this database", prefix).
			fix("Correct redis.url, its database number, or redis.key_prefix. " +
				"To start with an empty store, leave out --expect-store (in the chart: upgradeCheck.expectStore=false).")
	case r.Format == "":
		return store.found(OK, "there is none under the prefix %q yet; the first start makes it", prefix)
	}
	return store.found(OK, "it has format %s, and the encryption keys open it", r.Format)
}

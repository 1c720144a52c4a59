//go:build e2e

package cache

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// backUp copies the store's keys, and returns a function that puts them back, each master's in one step.
func (b *rig) backUp() (restore func()) {
	b.t.Helper()
	const dump = `local all = {}
		for _, key in ipairs(redis.call('KEYS', ARGV[1])) do all[key] = redis.call('DUMP', key) end
		return cmsgpack.pack(all)`
	const load = `for _, key in ipairs(redis.call('KEYS', ARGV[1])) do redis.call('DEL', key) end
		for key, value in pairs(cmsgpack.unpack(ARGV[2])) do redis.call('RESTORE', key, 0, value) end
		return 1`
	masters, err := (&Store{client: b.admin}).findMasters(b.ctx)
	ok(b.t, err)
	copies := make([]string, len(masters))
	for i, m := range masters {
		copies[i], err = m.client.Eval(b.ctx, dump, nil, b.prefix+"*").Text()
		ok(b.t, err)
	}
	return func() {
		for i, m := range masters {
			ok(b.t, m.client.Eval(b.ctx, load, nil, b.prefix+"*", copies[i]).Err())
		}
	}
}

// expectRollback waits for one alarm, whose time must lie between the last change that survived and the first that did not.
func (b *rig) expectRollback(survived, lost time.Time) {
	b.t.Helper()
	eventually(b.t, "the rollback to be noticed", func() bool { return b.watch(b.ctx) == nil && b.Health().Rollbacks > 0 })
	same(b.t, []uint64{b.Health().Rollbacks, b.Health().Resets}, []uint64{1, 0})
	b.logged.mu.Lock()
	defer b.logged.mu.Unlock()
	line := regexp.MustCompile(`"level":"error","since":"(.*?)".*went back in time`).FindStringSubmatch(b.logged.text.String())
	since, err := time.Parse(time.RFC3339, line[1])
	ok(b.t, err)
	if since.Before(survived.Truncate(time.Second)) || since.After(lost) {
		b.t.Errorf("the log says since %v, which is not between %v and %v", since, survived, lost)
	}
}

func TestEveryReplicaNoticesARestoreThatLosesAChange(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		idle := b.replica()
		ok(t, b.watch(b.ctx))
		survived := time.Now()
		access := b.delegate(b.consumer(), "user")
		ok(t, b.watch(b.ctx))
		restore := b.backUp()

		// Nothing has changed, so nothing is lost.
		ok(t, b.watch(b.ctx))
		restore()
		ok(t, b.watch(b.ctx))
		same(t, b.Health().Rollbacks, 0)

		lost := time.Now()
		ok(t, b.Revoke(b.ctx, access.Delegation, b.now, b.now))
		ok(t, b.watch(b.ctx))
		ok(t, idle.watch(b.ctx))
		restore()
		// A change that comes before the next look must not hide the loss.
		ok(t, b.Revoke(b.ctx, access.Delegation, b.now, b.now))
		ok(t, b.watch(b.ctx))
		idle.expectRollback(survived, lost)
		b.expectRollback(survived, lost)
	})
}

// The old master stays up and is never told to step down, so only the Sentinels' news
// can move the store. The Sentinels have the ACL that release 0.2.0 documented.
func TestAFailoverToAReplicaThatLagsIsFollowedAndNoticed(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"sentinel", "cluster"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			d := ownDeployment(t, mode)
			for _, sentinel := range d.sentinels {
				ok(t, sentinel.Admin.ACLSetUser(t.Context(), d.options.SentinelUsername, "resetchannels", "&+switch-master", "&+replica-reconf-done").Err())
			}
			b := newRig(t, d).monitored()
			survived := time.Now()
			c := b.consumer()
			access := b.delegate(c, "user")
			master, replica := b.masters[b.holderOf(c)], b.replicas[b.holderOf(c)]
			ok(t, b.watch(b.ctx))
			ok(t, master.AwaitReplica(b.ctx))

			ok(t, master.Admin.ACLSetUser(b.ctx, "default", "-psync", "-sync", "-slaveof", "-replicaof").Err())
			ok(t, master.Admin.ClientKillByFilter(b.ctx, "type", "replica").Err())
			lost := time.Now()
			ok(t, b.Revoke(b.ctx, access.Delegation, b.now, b.now))
			ok(t, b.watch(b.ctx))
			is(t, errOf(b.AccessToken(b.ctx, access.ID)), oauth.ErrUnknown)
			eventually(t, "the failover to begin", func() bool {
				if mode == "cluster" {
					return replica.Admin.Do(b.ctx, "cluster", "failover", "takeover").Err() == nil
				}
				return b.sentinels[0].Admin.Do(b.ctx, "sentinel", "failover", sandbox.SentinelMasterName).Err() == nil
			})

			b.awaitToken(access)
			b.expectRollback(survived, lost)
		})
	}
}

func TestEvictionIsNoticedWhileTheProxyRuns(t *testing.T) {
	t.Parallel()
	b := ownPlainRedis(t)
	b.delegate(b.consumer(), "user")
	ok(t, b.watch(b.ctx))
	same(t, b.logged.count("evict"), 0)

	limit := fmt.Sprint(int(b.statistic("used_memory")) + 2<<20)
	ok(t, b.admin.Do(b.ctx, "config", "set", "maxmemory-policy", "volatile-random", "maxmemory", limit).Err())
	ok(t, b.watch(b.ctx))
	same(t, []int{b.logged.count("will evict keys"), int(b.Health().Evictions)}, []int{1, 0})

	for i := 0; b.statistic("evicted_keys") == 0; i++ {
		ok(t, b.admin.Set(b.ctx, fmt.Sprint("filler", i), strings.Repeat("x", 100<<10), time.Hour).Err())
	}
	ok(t, b.admin.ConfigSet(b.ctx, "maxmemory", "0").Err())
	ok(t, b.watch(b.ctx))
	ok(t, b.watch(b.ctx))
	same(t, float64(b.Health().Evictions), b.statistic("evicted_keys"))
	same(t, b.logged.count("Redis evicted keys: "), 1)
}

func TestWithoutINFOTheMonitorWarnsOnceAndGoesOn(t *testing.T) {
	t.Parallel()
	b := ownPlainRedis(t)
	ok(t, b.admin.ACLSetUser(b.ctx, "default", "-info").Err())
	for range 3 {
		ok(t, b.watch(b.ctx))
	}
	same(t, b.logged.count("cannot notice evicted keys"), 1)
	same(t, b.admin.ACLLog(b.ctx, 10).Val()[0].Count, 1)
}

func TestAnIdleMonitorWritesNothing(t *testing.T) {
	t.Parallel()
	b := ownPlainRedis(t)
	b.consumer()
	ok(t, b.watch(b.ctx))
	before := b.statistic("rdb_changes_since_last_save")
	ok(t, b.watch(b.ctx))
	ok(t, b.replica().watch(b.ctx))
	same(t, b.statistic("rdb_changes_since_last_save"), before)
}

func TestATrustIsKnownUntilItsGrantIsForgotten(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		_, approved := b.approved(c, "user")
		live, owed, gone, recordLost := b.delegate(c, "user"), b.delegate(c, "user"), b.delegate(c, "user"), b.delegate(c, "user")
		ok(t, b.Revoke(b.ctx, gone.Delegation, b.now, b.now))
		b.payAll(b.now)
		ok(t, b.Revoke(b.ctx, owed.Delegation, b.now, b.now))
		ok(t, b.admin.Del(b.ctx, b.prefix+kindAccess.name(recordLost.ID)).Err())

		unknown, err := b.UnknownTrusts(b.ctx, []string{approved.TrustID, live.TrustID, owed.TrustID, gone.TrustID, recordLost.TrustID, "foreign"})
		ok(t, err)
		same(t, unknown, []string{gone.TrustID, recordLost.TrustID, "foreign"})
	})
}

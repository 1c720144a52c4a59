//go:build e2e

package cache

import (
	"context"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func (b *rig) expectWork(now, swept time.Time, want oauth.Work) {
	b.t.Helper()
	work, err := b.DueWork(b.ctx, now, swept)
	ok(b.t, err)
	same(b.t, work, want)
}

func (b *rig) firstTry(shard string, now, swept time.Time) *oauth.Debt {
	b.t.Helper()
	debt, err := b.ClaimFirstTry(b.ctx, shard, now, swept, now.Add(time.Second))
	ok(b.t, err)
	return debt
}

// lost announces a delegation whose search is due in a minute.
func (b *rig) lost(c oauth.Consumer) oauth.Delegation {
	b.t.Helper()
	d := unrecorded(sampleApproval(b.request(c), "user", b.now).Delegation)
	d.TrustExpiresAt = b.in(48 * time.Hour).Truncate(time.Second)
	ok(b.t, b.AnnounceTrust(b.ctx, d, b.in(time.Minute)))
	return d
}

func TestARetryNeverPassesForAFirstTryAndAnExpiryWaitsForItsSweep(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		shard, revoked, expired := shardOf(c.ID), b.delegate(c, "user"), b.delegate(c, "user")
		ok(t, b.Revoke(b.ctx, revoked.Delegation, b.now, b.now))
		late := b.in(48 * time.Hour)
		b.expectWork(late, b.now, oauth.Work{FirstTries: []string{shard}})
		debt := b.firstTry(shard, late, b.now)
		same(t, debt.ID, revoked.ID)

		ok(t, b.RetryAt(b.ctx, *debt, b.in(time.Minute)))
		b.expectWork(b.now, b.now, oauth.Work{})
		same(t, b.firstTry(shard, late, b.now), nil)
		b.expectWork(late, b.now, oauth.Work{Retries: []string{shard}})
		for _, want := range []*oauth.Debt{debt, nil} {
			got, err := b.ClaimRetry(b.ctx, shard, late, late.Add(time.Second))
			ok(t, err)
			same(t, got, want)
		}
		same(t, b.firstTry(shard, late, expired.ExpiresAt).ID, expired.ID)
		ok(t, b.Forget(b.ctx, revoked.Delegation))
		ok(t, b.Forget(b.ctx, expired.Delegation))
		same(t, b.lasting(), []string{kindConsumer.name(c.ID), consumerIndexName(shard)})
	})
}

func TestRetriesTakeTheNewestAndTheOldestInTurn(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		var ids []string
		for i := range 4 {
			ok(t, b.Revoke(b.ctx, b.delegate(c, "user").Delegation, b.now, b.now))
			debt := b.firstTry(shardOf(c.ID), b.now, b.now)
			ok(t, b.RetryAt(b.ctx, *debt, b.in(time.Duration(i)*time.Second)))
			ids = append(ids, debt.ID)
		}
		for _, i := range []int{3, 0, 2, 1} {
			got, err := b.ClaimRetry(b.ctx, shardOf(c.ID), b.in(time.Minute), b.in(time.Hour))
			ok(t, err)
			same(t, got.ID, ids[i])
		}
	})
}

func TestALostTrustWaitsForOneSearchAndIsNeverAnothersTrust(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		shard, d := shardOf(c.ID), b.lost(c)
		b.expectAgenda(b.in(time.Hour), nil, time.Time{}) // Release 0.1.0 must not give up on it.
		b.expectWork(b.in(time.Minute), b.now, oauth.Work{Searches: []string{shard}})
		debts, err := b.LostTrusts(b.ctx, shard, b.in(time.Minute))
		ok(t, err)
		same(t, debts, []oauth.Debt{{Delegation: d, Since: b.in(time.Minute)}})
		b.expectOwedCount(1)

		twin := d
		twin.ID = idBeside(c.ID)
		is(t, b.AnnounceTrust(b.ctx, twin, b.now), oauth.ErrTrustConflict)
		_, approved := b.approved(c, "user")
		taken := func(d oauth.Delegation, trustID string) bool {
			taken, err := b.TrustIsTaken(b.ctx, d, trustID)
			ok(t, err)
			return taken
		}
		same(t, []bool{taken(d, "unknown"), taken(twin, "unknown"), taken(d, approved.TrustID)}, []bool{false, true, true})

		for i, holder := range []string{"one", "other", "one"} {
			held, err := b.replica().HoldSearch(b.ctx, holder, time.Hour)
			ok(t, err)
			same(t, held, i != 1)
		}
	})
}

func TestAMinuteOfIdlenessCostsUnderThirtyCommandsASecond(t *testing.T) {
	t.Parallel()
	b := ownPlainRedis(t)
	for _, shard := range shards {
		c := sampleConsumer("")
		c.ID = idBeside(shard)
		ok(t, b.AddConsumer(b.ctx, c))
		b.delegate(c, "user")
	}
	commands := b.commandsOf(func() {
		for range time.Minute / monitorInterval {
			ok(t, b.watch(b.ctx))
		}
		for range 60 {
			b.expectWork(b.now, b.now, oauth.Work{})
			for shard, entry := range b.timetable.shards {
				entry.keepUntil = entry.keepUntil.Add(-time.Second)
				b.timetable.shards[shard] = entry
			}
		}
	})
	if t.Logf("%d commands", commands); commands >= 30*60 {
		t.Error("that is too many")
	}
}

func TestAnExpiryCostsTwoReplicasUnderTwentyScripts(t *testing.T) {
	t.Parallel()
	const expiries = 100
	b, cloud := ownPlainRedis(t), fake.NewCloud(t)
	cloud.Service = oauth.New(b.Store, cloud.Keystone, cloud.Options)
	for range expiries {
		cloud.Consumer = cloud.AddConsumer()
		cloud.Delegate(cloud.Alice)
	}
	cloud.Clock.Advance(25 * time.Hour)
	ok(t, b.admin.Do(b.ctx, "config", "resetstat").Err())

	ctx, stop := context.WithCancel(b.ctx)
	var workers sync.WaitGroup
	workers.Go(func() { cloud.Service.Run(ctx) })
	workers.Go(func() { oauth.New(b.replica().Store, cloud.Keystone, cloud.Options).Run(ctx) })
	eventually(t, "the trusts to be deleted", func() bool { return cloud.Keystone.TrustCount() == 0 })
	stop()
	workers.Wait()
	scripts := 0
	for _, match := range regexp.MustCompile(`cmdstat_eval\w*:calls=(\d+)`).FindAllStringSubmatch(b.admin.Info(b.ctx, "commandstats").Val(), -1) {
		n, _ := strconv.Atoi(match[1])
		scripts += n
	}
	if t.Logf("%d scripts", scripts); scripts < expiries || scripts >= 20*expiries {
		t.Errorf("for %d expiries", expiries)
	}
}

func TestTheWorkOfTheOtherMastersGoesOnWhileOneHangsOrIsDown(t *testing.T) {
	t.Parallel()
	b := newRig(t, ownDeployment(t, "cluster"))
	formatMaster, err := b.masterOf(b.ctx, b.prefix+formatName)
	ok(t, err)
	var c oauth.Consumer
	for c = b.consumer(); b.masters[b.holderOf(c)].Address != formatMaster.Options().Addr; {
		c = b.consumer()
	}
	ok(t, b.Revoke(b.ctx, b.delegate(c, "user").Delegation, b.now, b.now))
	broken := b.masters[(b.holderOf(c)+1)%len(b.masters)]
	var proxies []*rig
	for range 2 {
		p := b.replica(withTimeout(2 * time.Second))
		eventually(t, "the store's check", func() bool { return p.admit(b.ctx) == nil })
		proxies = append(proxies, p)
	}
	for i, fault := range []func(){broken.Pause, broken.Kill} {
		fault()
		eventually(t, "the healthy master's work beside the other's fault", func() bool {
			work, err := proxies[i].DueWork(b.ctx, b.now, b.now)
			return err != nil && slices.Equal(work.FirstTries, []string{shardOf(c.ID)})
		})
	}
	same(t, proxies[1].firstTry(shardOf(c.ID), b.now, b.now).ConsumerID, c.ID)
}

func TestAHungSentinelDoesNotDelayANewConnectionToTheMaster(t *testing.T) {
	t.Parallel()
	// Without the bypass, go-redis waits for longer than this, however long it is.
	b := newRig(t, ownDeployment(t, "sentinel"), withTimeout(5*time.Second))
	c := b.consumer()
	for _, sentinel := range b.sentinels {
		sentinel.Pause()
		ok(t, b.masters[0].Admin.ClientKillByFilter(b.ctx, "user", "oauth-proxy").Err())
		ok(t, errOf(b.Consumer(b.ctx, c.ID)))
		sentinel.Resume()
	}
	b.checkACLLog()
}

// keyShape reduces a key's name, real or documented, to what both have in common.
func keyShape(name string) string {
	if rest, inShard := strings.CutPrefix(regexp.MustCompile(`^\{[0-9a-f]{2}\}:`).ReplaceAllString(name, "{ab}:"), "{ab}:"); inShard {
		if strings.HasPrefix(rest, "n:") && (len(rest) == len("n:")+16 || rest == "n:<attempt>") {
			return "{ab}:n:<attempt>"
		}
		return "{ab}:" + keyShape(rest)
	}
	if strings.HasPrefix(name, "{") {
		return "{key}:fence"
	}
	kind, _, _ := strings.Cut(name, ":")
	return kind
}

func TestTheDocumentedKeysAreThoseOfAStoresWholeLife(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../docs/redis.md")
	ok(t, err)
	documented := map[string]bool{}
	for header, prefix := range map[string]string{"| key in a shard": "{ab}:", "| other key": ""} {
		_, table, _ := strings.Cut(string(page), header)
		table, _, _ = strings.Cut(table, "\n\n")
		for _, row := range regexp.MustCompile("(?m)^\\| `([^`]+)` \\|").FindAllStringSubmatch(table, -1) {
			documented[keyShape(prefix+row[1])] = true
		}
	}

	// Some keys last only a second, so Redis reports each as it is made.
	b := newRig(t, ownDeployment(t, "sentinel"), waitingForAReplica)
	admin := b.masters[0].Admin
	ok(t, admin.ConfigSet(b.ctx, "notify-keyspace-events", "En").Err())
	events := admin.Subscribe(b.ctx, "__keyevent@0__:new")
	defer events.Close()
	ok(t, errOf(events.Receive(b.ctx)))
	b.liveAWholeLife()
	c := b.consumer()
	login := freshNonce(c.ID)
	login.At = b.now
	ok(t, errOf(b.UseAccessToken(b.ctx, login, b.delegate(c, "user").ID)))
	ok(t, errOf(b.ChangeConsumer(b.ctx, c.ID, disable)))
	ok(t, admin.Set(b.ctx, "the end", 1, 0).Err())
	made := map[string]bool{}
	for event := range events.Channel() {
		if event.Payload == "the end" {
			break
		}
		made[keyShape(strings.TrimPrefix(event.Payload, b.prefix))] = true
	}
	same(t, made, documented)
}

// liveAWholeLife takes every step that makes a key.
func (b *rig) liveAWholeLife() {
	t, c := b.t, b.consumer()
	ok(t, b.watch(b.ctx))
	access := b.delegate(c, "user")
	limited := freshNonce(c.ID)
	limited.RateLimit, limited.At = 100, b.now
	ok(t, errOf(b.UseAccessToken(b.ctx, limited, access.ID)))
	ok(t, errOf(b.HoldSearch(b.ctx, "holder", time.Minute)))
	ok(t, b.EndSession(b.ctx, "session", time.Minute))
	request, approval := b.approved(c, "user")
	ok(t, b.CountWrongVerifier(b.ctx, freshNonce(c.ID), request, approval, 5, b.now))
	b.lost(c)
	ok(t, b.Revoke(b.ctx, approval.Delegation, b.now, b.now))
	ok(t, b.RetryAt(b.ctx, oauth.Debt{Delegation: approval.Delegation, Searched: true}, b.now))
	public := freshNonce(c.ID)
	public.Spender = "192.0.2.1"
	ok(t, b.AddPublicRequestToken(b.ctx, public, sampleRequest(c, b.in(time.Hour)), b.now, 10, 10))
	ok(t, errOf(b.HoldPublishing(b.ctx, "holder", time.Minute)))
	ok(t, b.SetPublishedID(b.ctx, c.ID))
	ok(t, b.NoteLogin(b.ctx, oauth.LoginNote{GrantID: access.ID, ConsumerID: c.ID, UsedAt: b.now}))
	ok(t, errOf(b.ClaimPaced(b.ctx, shardOf(c.ID), time.Minute, b.now)))
	ok(t, b.Tidy(b.ctx, b.now, time.Millisecond))
	ok(t, errOf(b.BeginAttempt(b.ctx, "subject", "id", 1, time.Minute)))
	ok(t, b.EndAttempt(b.ctx, "subject", "id", true))
	ok(t, b.NoteDenial(b.ctx, "user", request.ID, time.Minute))
	b.tryEverything(c, access)
}

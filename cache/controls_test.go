//go:build e2e

package cache

import (
	"cmp"
	"flag"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

var manyGrants = flag.Int("grants", 1100, "how many grants the test of many grants stores")

func disable(c *oauth.Consumer) { c.Settings.Disabled, c.Revision = true, randomID() }

func TestChangesOfOneConsumerAtTheSameMomentAllCount(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		same(t, race(func(i int) error {
			return errOf(b.ChangeConsumer(b.ctx, c.ID, func(c *oauth.Consumer) {
				c.Settings.Roles, c.Revision = append(c.Settings.Roles, strconv.Itoa(i)), randomID()
			}))
		}), map[string]int{"ok": 16})

		ok(t, b.replica(withKeys(newKey, oldKey)).Rekey(b.ctx, nil))
		b.expectOnlyKey(newKey)
		c, err := b.replica(withKeys(newKey)).Consumer(b.ctx, c.ID)
		ok(t, err)
		same(t, len(c.Settings.Roles), 16)
	})
}

func TestAnApprovalThatIsExchangedWhileAllAreEndedEndsToo(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		other := b.replica()
		c := other.consumer()
		request, a := other.approved(c, "user")
		b.client.AddHook(beforeScript(endGrantsScript, func() { _ = other.Exchange(b.ctx, freshNonce(c.ID), request.ID, b.accessFor(a)) }))
		ended, err := b.EndUserGrants(b.ctx, "user", b.now)
		ok(t, err)
		same(t, ended.Count, 1)
		is(t, errOf2(b.RequestToken(b.ctx, request.ID)), oauth.ErrUnknown)
		is(t, errOf(b.AccessToken(b.ctx, a.ID)), oauth.ErrUnknown)
		same(t, b.payAll(b.now), []string{a.ID})
	})
}

func TestEndedGrantsAndADeletedConsumerLeaveNothing(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		n := freshNonce(c.ID)
		n.At = b.now
		access := b.delegate(c, "user")
		ok(t, errOf(b.UseAccessToken(b.ctx, n, access.ID)))
		ok(t, errOf(b.ChangeConsumer(b.ctx, c.ID, disable)))
		ok(t, errOf(b.EndConsumerGrants(b.ctx, c.ID, b.now)))
		ok(t, b.DeleteConsumer(b.ctx, c, b.now))
		same(t, len(b.payAll(b.now)), 1)
		// This login was still at Keystone.
		ok(t, b.NoteLogin(b.ctx, oauth.LoginNote{GrantID: access.ID, ConsumerID: c.ID, UsedAt: b.now}))
		same(t, len(b.lasting()), 0)
	})
}

func TestARevocationTakesTheSharedTokenWithIt(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		access := b.delegate(b.consumer(), "user")
		shared := func() bool { return slices.Contains(b.names(), shardName(shardOf(access.ID))+"k:"+access.ID) }
		ok(t, b.ShareToken(b.ctx, access.ID, oauth.Token{ID: "token", JSON: []byte("{}")}, time.Hour))
		same(t, shared(), true)
		ok(t, b.Revoke(b.ctx, access.Delegation, b.now, b.now))
		same(t, shared(), false)
	})
}

func TestAChangeDoesNotBringBackAConsumerThatIsDeletedMeanwhile(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		is(t, errOf(b.ChangeConsumer(b.ctx, c.ID, func(changed *oauth.Consumer) {
			ok(t, b.DeleteConsumer(b.ctx, c, b.now))
			disable(changed)
		})), oauth.ErrUnknown)
		is(t, errOf(b.Consumer(b.ctx, c.ID)), oauth.ErrUnknown)
	})
}

func TestADamagedRecordDoesNotSaveTheOtherGrants(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		damaged, sound := b.delegate(c, "user"), b.delegate(c, "user")
		whole := b.get(kindAccess.name(damaged.ID))
		b.put(kindAccess.name(damaged.ID), whole+"x")
		ended, err := b.EndConsumerGrants(b.ctx, c.ID, b.now)
		ok(t, err)
		same(t, ended.Count, 2)
		is(t, errOf(b.AccessToken(b.ctx, sound.ID)), oauth.ErrUnknown)
		is(t, errOf(b.UseAccessToken(b.ctx, freshNonce(c.ID), damaged.ID)), oauth.ErrEnded)

		// A replica that has the missing key can open the record, and must not take it for a grant.
		b.put(kindAccess.name(damaged.ID), whole)
		is(t, errOf(b.AccessToken(b.ctx, damaged.ID)), oauth.ErrUnknown)
		listed, err := b.AccessTokens(b.ctx, "user", oauth.Page{}, b.now)
		ok(t, err)
		same(t, len(listed), 0)
		same(t, len(b.payAll(b.now)), 2)
	})
}

func TestTheControlsWorkOnAFullRedisAndWaitForReplicas(t *testing.T) {
	t.Parallel()
	b := ownPlainRedis(t)
	c := b.consumer()
	tokens := []oauth.AccessToken{b.delegate(c, "user"), b.delegate(c, "other")}
	controls := func(b *rig) []error {
		return []error{
			errOf(b.ChangeConsumer(b.ctx, c.ID, disable)), errOf(b.EndUserGrants(b.ctx, "user", b.now)), errOf(b.EndConsumerGrants(b.ctx, c.ID, b.now)),
		}
	}
	ok(t, b.admin.Do(b.ctx, "config", "set", "maxmemory", "1").Err())
	ok(t, errOf(b.ConsumerAccessTokens(b.ctx, c.ID, oauth.Page{}, b.now)))
	same(t, controls(b), make([]error, 3))
	for _, token := range tokens {
		is(t, errOf(b.AccessToken(b.ctx, token.ID)), oauth.ErrUnknown)
	}

	// There is no replica. These calls find nothing left to end, and must still wait.
	hasty := b.replica(waitingForAReplica, withTimeout(300*time.Millisecond))
	lacked := map[int]bool{}
	eventually(t, "each to lack only the replica's word", func() bool {
		for i, err := range controls(hasty) {
			if err == nil {
				t.Fatalf("control %d was acknowledged without a replica", i)
			}
			if strings.Contains(err.Error(), "0 of the 1 replicas") {
				lacked[i] = true
			}
		}
		return len(lacked) == 3
	})
}

// With -v it prints the figures of the manual. Give -grants for their sizes.
func TestManyGrantsAreListedAndEndedInSmallSteps(t *testing.T) {
	t.Parallel()
	b, count := ownPlainRedis(t), *manyGrants
	c, others := b.consumer(), make([]oauth.Consumer, 50)
	for i := range others {
		others[i] = b.consumer()
	}
	fill := func(holders func(i int) (oauth.Consumer, string)) {
		many(t, count, func(i int) (*oauth.Token, error) {
			access, err := b.tryDelegate(holders(i))
			if err != nil {
				return nil, err
			}
			n := freshNonce(access.ConsumerID)
			n.At = b.now
			return b.UseAccessToken(b.ctx, n, access.ID)
		})
		b.dropNonces()
	}
	measure := func(what string, want int, action func() (int, error)) {
		t.Helper()
		redisTime := func() float64 { return b.statistic("used_cpu_user") + b.statistic("used_cpu_sys") }
		start, busy := time.Now(), redisTime()
		got, err := action()
		ok(t, err)
		same(t, got, want)
		t.Logf("%s: %s, with %.2f s of Redis's processor", what, time.Since(start), redisTime()-busy)
	}
	b.client.AddHook(tripHook(func(commands []redis.Cmder, send func() error) error {
		if runs(commands, endGrantsScript) && len(commands[0].Args()) > 3*bulkStep+10 {
			t.Errorf("one script got %d arguments", len(commands[0].Args()))
		}
		return send()
	}))

	before := b.heldBytes()
	fill(func(i int) (oauth.Consumer, string) { return c, "user" + strconv.Itoa(i/5) })
	t.Logf("a delegation that was used takes %.0f bytes", (b.heldBytes()-before)/float64(count))
	for what, page := range map[string]oauth.Page{"a page": {Limit: 500}, "the whole list": {}} {
		measure(what, min(count, cmp.Or(page.Limit, count)), func() (int, error) {
			list, err := b.ConsumerAccessTokens(b.ctx, c.ID, page, b.now)
			return len(list), err
		})
	}
	measure("ending a consumer's", count, func() (int, error) {
		ended, err := b.EndConsumerGrants(b.ctx, c.ID, b.now)
		return ended.Count, err
	})
	b.expectOwedCount(count)

	count = min(count, 10_000)
	fill(func(i int) (oauth.Consumer, string) { return others[i%len(others)], "one user" })
	measure("ending a user's", count, func() (int, error) {
		ended, err := b.EndUserGrants(b.ctx, "one user", b.now)
		return ended.Count, err
	})
}

func TestAUsersGrantsEndInEveryShardThatWorks(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		broken, healthy := b.consumer(), b.consumer()
		for shardOf(broken.ID) >= shardOf(healthy.ID) {
			broken, healthy = b.consumer(), b.consumer()
		}
		b.delegate(broken, "user")
		access := b.delegate(healthy, "user")
		// A key of the wrong type fails the scripts of the shard that comes first.
		b.put("{"+shardOf(broken.ID)+"}:owed", "no sorted set")
		ended, err := b.EndUserGrants(b.ctx, "user", b.now)
		same(t, err != nil, true)
		same(t, ended.Count, 1)
		is(t, errOf(b.AccessToken(b.ctx, access.ID)), oauth.ErrUnknown)
	})
}

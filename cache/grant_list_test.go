//go:build e2e

package cache

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func (b *rig) cloudList(limit int) (ids []string) {
	b.t.Helper()
	for page := (oauth.Page{Limit: limit}); ; {
		found, err := b.Grants(b.ctx, oauth.GrantFilter{}, page, b.now)
		ok(b.t, err)
		for _, t := range found.Grants {
			ids = append(ids, t.ID)
		}
		if page.Marker = found.Next; found.Next == "" {
			return ids
		}
	}
}

func TestListsHoldWhatAnEarlierReleaseStoredAndEnded(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		ids := many(t, 30, func(int) (string, error) {
			access, err := b.tryDelegate(c, "user")
			return access.ID, err
		})
		slices.Sort(ids)
		ordered, set := b.prefix+shardName(shardOf(c.ID))+"o:"+c.ID, b.prefix+shardName(shardOf(c.ID))+"e:"+c.ID
		ok(t, b.admin.Del(b.ctx, ordered).Err())
		same(t, b.cloudList(7), ids)

		// It adds one and ends another, so the two lists stay equally long.
		for _, repair := range []func(){func() { b.cloudList(100) }, func() { ok(t, b.Tidy(b.ctx, b.now, time.Hour)) }} {
			ok(t, b.admin.ZRem(b.ctx, ordered, ids[0]).Err())
			ok(t, b.admin.ZAdd(b.ctx, ordered, redis.Z{Member: idBeside(c.ID)}).Err())
			repair()
			same(t, b.admin.ZRange(b.ctx, ordered, 0, -1).Val(), slices.Sorted(slices.Values(b.admin.SMembers(b.ctx, set).Val())))
		}
	})
}

func TestOnlyADeletionThatNeedsSomeoneCountsAsFailing(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c, bulk := b.consumer(), b.consumer()
		expired, revoked := b.delegate(c, "user"), b.delegate(c, "user")
		ok(t, b.Revoke(b.ctx, revoked.Delegation, b.now, b.now))
		for range 2 {
			ok(t, b.RetryAt(b.ctx, *b.claim(c.ID, expired.ExpiresAt), b.in(48*time.Hour)))
		}
		b.delegate(bulk, "user")
		b.delegate(bulk, "user")
		count, err := b.CountGrants(b.ctx)
		ok(t, err)
		same(t, count, 2)
		ok(t, errOf(b.EndConsumerGrants(b.ctx, bulk.ID, b.now)))
		expect := func(want Backlog) {
			t.Helper()
			got, err := b.Backlog(b.ctx)
			ok(t, err)
			same(t, got, want)
		}
		expect(Backlog{Paced: 2, Failing: 1, FailingSince: b.now})
		ok(t, b.Forget(b.ctx, revoked.Delegation))
		expect(Backlog{Paced: 2})
	})
}

func TestAnEndedRecordThatDoesNotOpenBreaksNoList(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		name := kindAccess.name(b.delegate(c, "user").ID)
		b.put(name, b.get(name)+"x")
		ok(t, errOf(b.EndUserGrants(b.ctx, "user", b.now)))
		sound := b.delegate(c, "user")
		found, err := b.Grants(b.ctx, oauth.GrantFilter{UserID: "user"}, oauth.Page{Limit: 10}, b.now)
		ok(t, err)
		same(t, len(found.Grants), 1)
		same(t, found.Grants[0].ID, sound.ID)
	})
}

func TestAnEndedGrantIsResealed(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		d := b.delegate(b.consumer(), "user").Delegation
		ok(t, b.Revoke(b.ctx, d, b.now, b.now))
		ok(t, b.Forget(b.ctx, d))
		ok(t, b.replica(withKeys(newKey, oldKey)).Rekey(b.ctx, nil))
		got, err := b.replica(withKeys(newKey)).Grant(b.ctx, d.ID, b.now)
		ok(t, err)
		same(t, got.State, oauth.StateRevoked)
	})
}

func TestWhatAGrantTakesAndWhatAPageCosts(t *testing.T) {
	t.Parallel()
	const count = 5000
	b := ownPlainRedis(t)
	grant := func(c oauth.Consumer, i int) (oauth.Delegation, error) {
		request := sampleRequest(c, b.in(time.Hour))
		a := sampleApproval(request, digest(strconv.Itoa(i/5)), b.now)
		a.Label, a.CredentialHash = "someone@their-laptop", oauth.Secret(randomID())
		return a.Delegation, errors.Join(
			b.AddRequestToken(b.ctx, freshNonce(c.ID), request, b.now, 0), b.Announce(b.ctx, unrecorded(a.Delegation), b.in(time.Minute)),
			b.Approve(b.ctx, request, a, b.now), b.Exchange(b.ctx, freshNonce(c.ID), request.ID, b.accessFor(a)),
			b.NoteLogin(b.ctx, oauth.LoginNote{GrantID: a.ID, ConsumerID: c.ID, UsedAt: b.now}))
	}
	// Redis would keep a histogram of 24 KB for each kind of command.
	ok(t, b.admin.ConfigSet(b.ctx, "latency-tracking", "no").Err())
	c, before := b.consumer(), b.heldBytes()
	expectEach := func(what string, most float64) {
		b.dropNonces()
		var each float64
		// Redis takes a moment to shrink its table of keys.
		for range 50 {
			if each = (b.heldBytes() - before) / count; each < most {
				t.Logf("%s takes %.0f bytes", what, each)
				return
			}
			time.Sleep(100 * time.Millisecond)
		}
		t.Errorf("%s takes %.0f bytes, which is not under %.0f", what, each, most)
	}
	grants := many(t, count, func(i int) (oauth.Delegation, error) { return grant(c, i) })
	expectEach("a live grant", 1200)

	page := func() {
		ok(t, errOf(b.Grants(b.ctx, oauth.GrantFilter{ConsumerID: c.ID}, oauth.Page{Marker: grants[0].ID, Limit: 2}, b.now)))
	}
	page() // It loads the scripts.
	if commands := b.commandsOf(page); commands > 40 {
		t.Errorf("a page of two runs %d commands", commands)
	}

	ok(t, errOf(b.EndConsumerGrants(b.ctx, c.ID, b.now)))
	many(t, count, func(i int) (struct{}, error) { return struct{}{}, b.Forget(b.ctx, grants[i]) })
	expectEach("an ended grant", 400)
}

func TestWhatStrangersCanStoreIsBounded(t *testing.T) {
	t.Parallel()
	// A tenth of what package oauth allows, with the longest texts, each from an address of its own.
	const allowed = 1000
	b := ownPlainRedis(t)
	c := b.consumer()
	before := b.heldBytes()
	many(t, 3*allowed, func(i int) (struct{}, error) {
		n, request := freshNonce(c.ID), sampleRequest(c, b.in(30*time.Minute))
		n.Spender, request.Callback, request.ProjectID = strconv.Itoa(i), strings.Repeat("x", 1024), strings.Repeat("p", 64)
		_ = b.AddPublicRequestToken(b.ctx, n, request, b.now, allowed, 500) // Most are refused.
		return struct{}{}, nil
	})
	// As many again may have expired, and be kept for their grace.
	total := (b.heldBytes() - before) * 10 * 2 / (1 << 20)
	if t.Logf("strangers can take %.0f MB", total); total >= 64 || total < 20 {
		t.Error("that is not between 20 and 64")
	}
}

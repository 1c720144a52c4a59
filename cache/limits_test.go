//go:build e2e

package cache

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestTheRateLimitHoldsAcrossReplicasForEachConsumer(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c, other := b.consumer(), b.replica()
		counter := b.prefix + shardName(shardOf(c.ID)) + "q:" + c.ID
		limited := func(c oauth.Consumer) oauth.Nonce {
			n := freshNonce(c.ID)
			n.RateLimit = 3
			return n
		}
		spend := func(s *rig, n oauth.Nonce) error {
			return s.AddRequestToken(b.ctx, n, sampleRequest(oauth.Consumer{ID: n.ConsumerID}, b.in(time.Hour)), b.now, 0)
		}
		// A window that stays open, however slow the machine is.
		ok(t, b.admin.Set(b.ctx, counter, 1, time.Hour).Err())

		first := limited(c)
		ok(t, spend(b, first))
		for range 5 {
			is(t, spend(other, first), oauth.ErrReplay)
		}
		ok(t, spend(other, limited(c)))
		over := limited(c)
		is(t, spend(b, over), oauth.ErrRateLimited)
		is(t, spend(b, over), oauth.ErrReplay)
		ok(t, spend(b, limited(b.consumer())))

		for range 40 {
			is(t, spend(b, limited(c)), oauth.ErrRateLimited)
		}
		nonces := slices.DeleteFunc(b.names(), func(name string) bool { return !strings.Contains(name, ":n:") })
		same(t, len(nonces), 29+1)

		ok(t, b.admin.Del(b.ctx, counter).Err())
		ok(t, spend(b, limited(c)))
		if left := b.admin.PTTL(b.ctx, counter).Val(); left == -1 || left > time.Second {
			t.Errorf("a new window lasts %v", left)
		}
	})
}

func TestOnlyUnexpiredUnexchangedRequestTokensCountAsPending(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		add := func(now time.Time, most int) error {
			return b.AddRequestToken(b.ctx, freshNonce(c.ID), sampleRequest(c, now.Add(time.Hour)), now, most)
		}
		request, a := b.approved(c, "user")
		denied := b.request(c)
		same(t, race(func(int) error { return add(b.now, 5) }), map[string]int{"ok": 3, "pending_limit": 13})
		ok(t, b.Exchange(b.ctx, freshNonce(c.ID), request.ID, b.accessFor(a)))
		ok(t, b.DenyRequestToken(b.ctx, denied))
		same(t, race(func(int) error { return add(b.now, 5) }), map[string]int{"ok": 2, "pending_limit": 14})

		many(t, 245, func(int) (bool, error) { return true, add(b.now, 0) })
		pending := b.prefix + shardName(shardOf(c.ID)) + "p:" + c.ID
		for _, listed := range []int64{151, 52, 3} {
			ok(t, add(b.in(time.Hour), 3))
			same(t, b.admin.ZCard(b.ctx, pending).Val(), listed)
		}
		is(t, add(b.in(time.Hour), 3), oauth.ErrTooManyPending)
	})
}

func TestExpiredRecordsAndIndexEntriesLeaveRedis(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		before := b.lasting()
		access := b.delegate(c, "user")
		ok(t, b.ShareToken(b.ctx, access.ID, oauth.Token{ID: "token"}, time.Minute))
		ok(t, errOf2(b.ClaimMint(b.ctx, b.delegate(c, "other").ID, time.Minute)))
		request, a := b.approved(c, "user")
		ok(t, b.CountWrongVerifier(b.ctx, freshNonce(c.ID), request, a, 5, b.now))
		b.announce(b.request(c), "user")
		ok(t, b.NoteMinted(b.ctx, oauth.Fingerprint{1}, -time.Second))

		same(t, len(b.payAll(b.in(25*time.Hour))), 4)
		same(t, b.lasting(), before)
		left := b.admin.PTTL(b.ctx, b.prefix+kindRequest.name(request.ID)).Val()
		if left <= time.Hour || left > time.Hour+maxGrace {
			t.Errorf("a request token of an hour is kept for %v", left)
		}
	})
}

func TestAShortLivedRequestTokenVanishesWithoutAWorker(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		before := b.names()
		n := freshNonce(c.ID)
		n.Keep = 50 * time.Millisecond
		ok(t, b.AddRequestToken(b.ctx, n, sampleRequest(c, b.in(50*time.Millisecond)), b.now, 10))
		eventually(t, "the keys to expire", func() bool { return slices.Equal(b.names(), before) })
	})
}

func TestAttemptsAreCountedForEachSubjectInAWindow(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		attempt := func(subject string, limit int, window time.Duration) error {
			allowed, retryAfter, err := b.Attempt(b.ctx, subject, limit, window)
			if allowed != (retryAfter == 0) || retryAfter > window {
				t.Errorf("allowed %t, retry after %v", allowed, retryAfter)
			}
			if err == nil && !allowed {
				err = errors.New("refused")
			}
			return err
		}
		same(t, race(func(int) error { return attempt("alice", 5, time.Hour) }), map[string]int{"ok": 5, "refused": 11})
		ok(t, attempt("bob", 1, 100*time.Millisecond))
		eventually(t, "a new window", func() bool { return attempt("bob", 1, 100*time.Millisecond) == nil })
		same(t, strings.Contains(strings.Join(b.names(), " "), "alice"), false)
	})
}

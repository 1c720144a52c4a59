//go:build e2e

package cache

import (
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func (b *rig) load(keys map[string]storedKey) {
	pipe := b.admin.Pipeline()
	for name, stored := range keys {
		key := b.prefix + name
		if stored.String != nil {
			pipe.Set(b.ctx, key, stored.String, time.Hour)
		}
		for field, value := range stored.Hash {
			pipe.HSet(b.ctx, key, field, value)
		}
		for _, member := range stored.Set {
			pipe.SAdd(b.ctx, key, member)
		}
		for member, score := range stored.Sorted {
			pipe.Do(b.ctx, "zadd", key, score, member)
		}
	}
	ok(b.t, errOf(pipe.Exec(b.ctx)))
}

func TestAStoreOfFormatOneGoesOnWorking(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		b.load(readFixture(t))
		b.now = fixedTime
		c := fixedConsumer

		for _, owner := range []string{"", c.OwnerID} {
			consumers, err := b.Consumers(b.ctx, owner, oauth.Page{})
			ok(t, err)
			same(t, consumers, []oauth.Consumer{c})
		}
		tokens, err := b.AccessTokens(b.ctx, fixedAccess.UserID, oauth.Page{}, b.now)
		ok(t, err)
		same(t, tokens, []oauth.AccessToken{fixedAccess})
		ok(t, errOf(b.AccessTokenOfTrust(b.ctx, fixedAccess.TrustID)))
		shared, err := b.UseAccessToken(b.ctx, freshNonce(c.ID), fixedAccess.ID)
		ok(t, err)
		same(t, shared, &fixedToken)
		trustee, err := b.Trustee(b.ctx)
		ok(t, err)
		same(t, trustee, "service")
		minted, err := b.WasMinted(b.ctx, oauth.Fingerprint{1})
		ok(t, err)
		same(t, minted, true)
		allowed, _, err := b.Attempt(b.ctx, "alice", 1, time.Hour)
		ok(t, err)
		same(t, allowed, false)

		spent := oauth.Nonce{ConsumerID: c.ID, Digest: [16]byte{1}}
		is(t, errOf(b.UseAccessToken(b.ctx, spent, fixedAccess.ID)), oauth.ErrReplay)
		is(t, b.HoldNonce(b.ctx, spent), oauth.ErrReplay)
		is(t, b.AddRequestToken(b.ctx, freshNonce(c.ID), sampleRequest(c, b.in(time.Hour)), b.now, 1), oauth.ErrTooManyPending)

		same(t, b.claim(c.ID, b.now), &fixedDebt)
		ok(t, b.Forget(b.ctx, fixedDebt.Delegation))
		// The one access token of a deleted consumer.
		same(t, b.payAll(b.now), []string{"cd000000000000000000000000000005"})
		ok(t, b.Exchange(b.ctx, freshNonce(c.ID), fixedRequest.ID, oauth.AccessToken{Delegation: fixedApproval.Delegation, Secret: "endless"}))
		same(t, b.payAll(fixedAccess.ExpiresAt), []string{fixedAccess.ID})
	})
}

//go:build e2e

package cache

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestEachStepIsReadBackWholeByAnotherReplica(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		other := b.replica()
		read := func(consumerID, tokenID string) oauth.Credentials {
			creds, err := other.Credentials(b.ctx, consumerID, tokenID)
			ok(t, err)
			return creds
		}
		c := b.consumer()
		same(t, read(c.ID, ""), oauth.Credentials{Consumer: &c})
		c.Description = nil
		ok(t, b.UpdateConsumer(b.ctx, c))

		request := b.request(c)
		a := b.announce(request, "a user {with} any: id")
		same(t, read(c.ID, request.ID), oauth.Credentials{Consumer: &c, RequestToken: &request})
		ok(t, b.Approve(b.ctx, request, a, b.now))
		same(t, read(c.ID, request.ID), oauth.Credentials{Consumer: &c, RequestToken: &request, Approval: &a})
		is(t, errOf(other.AccessToken(b.ctx, a.ID)), oauth.ErrUnknown)
		is(t, errOf(other.AccessTokenOfTrust(b.ctx, a.TrustID)), oauth.ErrUnknown)

		access := b.accessFor(a)
		ok(t, b.Exchange(b.ctx, freshNonce(c.ID), request.ID, access))
		same(t, read(c.ID, request.ID), oauth.Credentials{Consumer: &c})
		same(t, read(c.ID, access.ID), oauth.Credentials{Consumer: &c, AccessToken: &access})
		byTrust, err := other.AccessTokenOfTrust(b.ctx, a.TrustID)
		ok(t, err)
		same(t, byTrust, access)
		ok(t, errOf(other.UseAccessToken(b.ctx, freshNonce(c.ID), access.ID)))
		same(t, b.Health(), Health{Usable: true})
	})
}

func TestATokenIsFoundWithAnyConsumerAndUsableOnlyByItsOwn(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		access := b.delegate(b.consumer(), "user")
		for _, id := range []string{idBeside(access.ID), randomID()} {
			stranger := sampleConsumer("")
			stranger.ID = id
			ok(t, b.AddConsumer(b.ctx, stranger))
			creds, err := b.Credentials(b.ctx, id, access.ID)
			ok(t, err)
			same(t, creds, oauth.Credentials{Consumer: &stranger, AccessToken: &access})
			is(t, errOf(b.UseAccessToken(b.ctx, freshNonce(id), access.ID)), oauth.ErrEnded)
		}
	})
}

func TestTextThatIsNoIDIsUnknownAndNeverPartOfAKey(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		for _, text := range []string{"", "x", "{a}:*", "\x00\xff", "A" + c.ID[1:], c.ID + "0", strings.Repeat("a", 5000)} {
			is(t, errOf(b.Consumer(b.ctx, text)), oauth.ErrUnknown)
			is(t, errOf2(b.RequestToken(b.ctx, text)), oauth.ErrUnknown)
			is(t, errOf(b.AccessToken(b.ctx, text)), oauth.ErrUnknown)
			is(t, errOf(b.AccessTokenOfTrust(b.ctx, text)), oauth.ErrUnknown)
			is(t, b.UpdateConsumer(b.ctx, oauth.Consumer{ID: text}), oauth.ErrUnknown)
			is(t, errOf(b.UseAccessToken(b.ctx, freshNonce(c.ID), text)), oauth.ErrEnded)
			is(t, errOf2(b.ClaimMint(b.ctx, text, time.Second)), oauth.ErrEnded)
			ok(t, errOf(b.AccessTokens(b.ctx, text, oauth.Page{Marker: text}, b.now)))
			ok(t, errOf(b.Consumers(b.ctx, text, oauth.Page{Marker: text})))
			creds, err := b.Credentials(b.ctx, c.ID, text)
			ok(t, err)
			same(t, creds, oauth.Credentials{Consumer: &c})
		}
		same(t, b.names(), []string{canaryName, formatName, kindConsumer.name(c.ID), consumerIndexName(shardOf(c.ID))})
	})
}

func TestOfSixteenRacersOneWins(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		nonce := freshNonce(c.ID)
		same(t, race(func(int) error {
			return b.AddRequestToken(b.ctx, nonce, sampleRequest(c, b.in(time.Hour)), b.now, 0)
		}), map[string]int{"ok": 1, "replay": 15})

		request := b.request(c)
		approvals := make([]oauth.Approval, 16)
		for i := range approvals {
			approvals[i] = b.announce(request, "user")
		}
		same(t, race(func(i int) error { return b.Approve(b.ctx, request, approvals[i], b.now) }),
			map[string]int{"ok": 1, "already_authorized": 15})

		_, winner, err := b.RequestToken(b.ctx, request.ID)
		ok(t, err)
		same(t, race(func(int) error { return b.Exchange(b.ctx, freshNonce(c.ID), request.ID, b.accessFor(*winner)) }),
			map[string]int{"ok": 1, "ended": 15})

		lost := errors.New("lost")
		same(t, race(func(int) error {
			if _, claimed, err := b.ClaimMint(b.ctx, winner.ID, time.Minute); err != nil || claimed {
				return err
			}
			return lost
		}), map[string]int{"ok": 1, "lost": 15})

		ok(t, b.Revoke(b.ctx, winner.Delegation, b.now, b.now))
		same(t, race(func(int) error {
			if debt, err := b.ClaimDebt(b.ctx, shardOf(c.ID), b.now, b.in(time.Second)); err != nil || debt != nil {
				return err
			}
			return lost
		}), map[string]int{"ok": 1, "lost": 15})

		// The losers' trusts are found, even if their proxy does nothing more.
		same(t, len(b.payAll(b.in(2*time.Minute))), 16)
	})
}

func TestAnEndedDelegationIsNeitherApprovedNorExchanged(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		ends := map[string]func(oauth.Consumer, oauth.Delegation){
			"revoked":          func(_ oauth.Consumer, d oauth.Delegation) { ok(t, b.Revoke(b.ctx, d, b.now, b.now)) },
			"forgotten":        func(_ oauth.Consumer, d oauth.Delegation) { ok(t, b.Forget(b.ctx, d)) },
			"consumer deleted": func(c oauth.Consumer, _ oauth.Delegation) { ok(t, b.DeleteConsumer(b.ctx, c, b.now)) },
			"claimed": func(c oauth.Consumer, _ oauth.Delegation) {
				for b.claim(c.ID, b.in(2*time.Hour)) != nil {
					continue
				}
			},
		}
		for how, end := range ends {
			t.Log(how)
			c := b.consumer()
			request := b.request(c)
			a := b.announce(request, "user")
			end(c, a.Delegation)
			is(t, b.Approve(b.ctx, request, a, b.now), oauth.ErrEnded)

			c = b.consumer()
			request, a = b.approved(c, "user")
			end(c, a.Delegation)
			is(t, b.Exchange(b.ctx, freshNonce(c.ID), request.ID, b.accessFor(a)), oauth.ErrEnded)
			is(t, errOf(b.AccessToken(b.ctx, a.ID)), oauth.ErrUnknown)
		}
	})
}

func TestARequestTokenTakesOnlyItsOwnApprovalAndOnlyInTime(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		request := b.request(c)
		a := b.announce(request, "user")
		is(t, b.Exchange(b.ctx, freshNonce(c.ID), request.ID, b.accessFor(a)), oauth.ErrEnded)
		is(t, b.Approve(b.ctx, request, a, request.ExpiresAt), oauth.ErrEnded)
		approved, _ := b.approved(c, "user")
		is(t, b.Exchange(b.ctx, freshNonce(c.ID), approved.ID, b.accessFor(a)), oauth.ErrEnded)

		is(t, b.DenyRequestToken(b.ctx, approved), oauth.ErrAuthorized)
		ok(t, b.DenyRequestToken(b.ctx, request))
		is(t, errOf2(b.RequestToken(b.ctx, request.ID)), oauth.ErrUnknown)
		is(t, b.Approve(b.ctx, request, a, b.now), oauth.ErrEnded)
	})
}

func TestTheLastWrongVerifierEndsTheRequestToken(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		request, a := b.approved(c, "user")
		same(t, race(func(int) error { return b.CountWrongVerifier(b.ctx, freshNonce(c.ID), request, a, 5, b.now) }),
			map[string]int{"ok": 5, "ended": 11})
		is(t, b.Exchange(b.ctx, freshNonce(c.ID), request.ID, b.accessFor(a)), oauth.ErrEnded)
		same(t, b.claim(c.ID, b.now), &oauth.Debt{Delegation: a.Delegation, Since: b.now})
	})
}

func TestATokenIsSharedUntilItIsUnsharedOrItsDelegationEnds(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		access := b.delegate(c, "user")
		token := oauth.Token{ID: "gAAAAA", JSON: []byte(`{"token":{}}`)}
		expect := func(wantShared *oauth.Token, wantClaimed bool) {
			t.Helper()
			used, err := b.UseAccessToken(b.ctx, freshNonce(c.ID), access.ID)
			ok(t, err)
			same(t, used, wantShared)
			shared, claimed, err := b.ClaimMint(b.ctx, access.ID, time.Minute)
			ok(t, err)
			same(t, shared, wantShared)
			same(t, claimed, wantClaimed)
		}
		expect(nil, true)
		expect(nil, false)
		ok(t, b.ShareToken(b.ctx, access.ID, oauth.Token{}, 0))
		expect(nil, true)
		ok(t, b.ShareToken(b.ctx, access.ID, token, time.Minute))
		expect(&token, false)
		ok(t, b.UnshareToken(b.ctx, access.ID))
		expect(nil, true)

		ok(t, b.ShareToken(b.ctx, access.ID, token, time.Minute))
		ok(t, b.Revoke(b.ctx, access.Delegation, b.now, b.now))
		ok(t, b.ShareToken(b.ctx, access.ID, token, time.Minute))
		is(t, errOf(b.UseAccessToken(b.ctx, freshNonce(c.ID), access.ID)), oauth.ErrEnded)
		is(t, errOf2(b.ClaimMint(b.ctx, access.ID, time.Minute)), oauth.ErrEnded)
		same(t, b.admin.Exists(b.ctx, b.prefix+kindSharedToken.name(access.ID)).Val(), 0)
	})
}

func TestReplicasShareTrusteeMintsAndHeldNonces(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		other := b.replica()
		is(t, errOf(other.Trustee(b.ctx)), oauth.ErrUnknown)
		ok(t, b.SetTrustee(b.ctx, "service"))
		trustee, err := other.Trustee(b.ctx)
		ok(t, err)
		same(t, trustee, "service")

		ok(t, b.NoteMinted(b.ctx, oauth.Fingerprint{1}, time.Minute))
		for f, want := range map[oauth.Fingerprint]bool{{1}: true, {2}: false} {
			minted, err := other.WasMinted(b.ctx, f)
			ok(t, err)
			same(t, minted, want)
		}

		nonce := freshNonce("Keystone's own {consumer}")
		same(t, race(func(int) error { return b.HoldNonce(b.ctx, nonce) }), map[string]int{"ok": 1, "replay": 15})
		ok(t, b.ReleaseNonce(b.ctx, nonce))
		ok(t, other.HoldNonce(b.ctx, nonce))
	})
}

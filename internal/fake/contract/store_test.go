package contract

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func idBeside(consumerID string) string {
	return consumerID[:oauth.ShardDigits] + fake.NewID()[oauth.ShardDigits:]
}

func nonceOf(consumerID string) oauth.Nonce {
	return oauth.Nonce{ConsumerID: consumerID, Digest: [16]byte([]byte(fake.NewID())), Keep: time.Hour}
}

func (r *storeRig) consumer(ownerID string) oauth.Consumer {
	c := oauth.Consumer{
		ID: fake.NewID(), Secret: oauth.Secret(fake.NewID()), OwnerID: ownerID,
		Description: new("an app"), Extra: map[string]json.RawMessage{"a": []byte("1")},
	}
	is(r.t, r.AddConsumer(r.ctx, c), nil)
	return c
}

func (r *storeRig) newRequest(c oauth.Consumer) oauth.RequestToken {
	return oauth.RequestToken{
		ID: idBeside(c.ID), Secret: oauth.Secret(fake.NewID()), ConsumerID: c.ID,
		ProjectID: "project", Callback: "oob", ExpiresAt: r.now.Add(time.Hour),
	}
}

// request expires after an hour.
func (r *storeRig) request(c oauth.Consumer) oauth.RequestToken {
	t := r.newRequest(c)
	is(r.t, r.AddRequestToken(r.ctx, nonceOf(c.ID), t, r.now, 0), nil)
	return t
}

// announce returns an approval whose delegation is due after a minute.
func (r *storeRig) announce(t oauth.RequestToken) oauth.Approval {
	a := oauth.Approval{Verifier: "VERIFIER", Delegation: oauth.Delegation{
		ID: idBeside(t.ConsumerID), ConsumerID: t.ConsumerID, UserID: "user", ProjectID: t.ProjectID,
		Roles: []oauth.Role{{ID: "1", Name: "member"}}, GrantedAt: r.now,
	}}
	is(r.t, r.Announce(r.ctx, a.Delegation, r.now.Add(time.Minute)), nil)
	a.TrustID = fake.NewID()
	return a
}

func (r *storeRig) approved(c oauth.Consumer) (oauth.RequestToken, oauth.Approval) {
	t := r.request(c)
	a := r.announce(t)
	is(r.t, r.Approve(r.ctx, t, a, r.now), nil)
	return t, a
}

func (r *storeRig) accessFor(a oauth.Approval) oauth.AccessToken {
	return oauth.AccessToken{Delegation: a.Delegation, Secret: oauth.Secret(fake.NewID()), ExpiresAt: r.now.Add(24 * time.Hour)}
}

// delegate returns an access token that expires after a day.
func (r *storeRig) delegate(c oauth.Consumer) oauth.AccessToken {
	t, a := r.approved(c)
	access := r.accessFor(a)
	is(r.t, r.Exchange(r.ctx, nonceOf(c.ID), t.ID, access), nil)
	return access
}

func TestConsumersAreListedByOwnerAndInPages(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		owned := r.consumer("owner")
		all := []oauth.Consumer{owned, r.consumer(""), r.consumer("other")}
		slices.SortFunc(all, func(a, b oauth.Consumer) int { return strings.Compare(a.ID, b.ID) })
		same(t, must(r.Consumers(r.ctx, "", oauth.Page{}))(t), all)
		same(t, must(r.Consumers(r.ctx, "", oauth.Page{Marker: all[0].ID, Limit: 1}))(t), all[1:2])
		same(t, must(r.Consumers(r.ctx, "owner", oauth.Page{}))(t), []oauth.Consumer{owned})

		owned.Description = nil
		is(t, r.UpdateConsumer(r.ctx, owned), nil)
		same(t, must(r.Consumer(r.ctx, owned.ID))(t), owned)
		is(t, errOf(r.Consumer(r.ctx, "no id")), oauth.ErrUnknown)
	})
}

func TestADeletedConsumerTakesItsTokensWithIt(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		request, access := r.request(c), r.delegate(c)
		is(t, r.DeleteConsumer(r.ctx, c, r.now), nil)

		is(t, r.UpdateConsumer(r.ctx, c), oauth.ErrUnknown)
		same(t, must(r.Credentials(r.ctx, c.ID, request.ID))(t), oauth.Credentials{})
		is(t, errOf(r.AccessToken(r.ctx, access.ID)), oauth.ErrUnknown)
		is(t, errOf(r.AccessTokenOfTrust(r.ctx, access.TrustID)), oauth.ErrUnknown)
		is(t, errOf(r.UseAccessToken(r.ctx, nonceOf(c.ID), access.ID)), oauth.ErrEnded)
		is(t, r.AddRequestToken(r.ctx, nonceOf(c.ID), r.newRequest(c), r.now, 0), oauth.ErrEnded)
		same(t, must(r.AccessTokens(r.ctx, "user", oauth.Page{}, r.now))(t), nil)
	})
}

func TestNoncesAndLimitsBoundRequestTokens(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		n := nonceOf(c.ID)
		is(t, r.AddRequestToken(r.ctx, n, r.newRequest(c), r.now, 1), nil)
		is(t, r.AddRequestToken(r.ctx, n, r.newRequest(c), r.now, 0), oauth.ErrReplay)
		is(t, r.AddRequestToken(r.ctx, nonceOf(c.ID), r.newRequest(c), r.now, 1), oauth.ErrTooManyPending)
		r.now = r.now.Add(time.Hour)
		is(t, r.AddRequestToken(r.ctx, nonceOf(c.ID), r.newRequest(c), r.now, 1), nil)

		// On a busy machine a second may pass between two calls, but not between all.
		var err error
		for i := 0; i < 20 && err == nil; i++ {
			n = nonceOf(c.ID)
			n.RateLimit = 1
			err = r.AddRequestToken(r.ctx, n, r.newRequest(c), r.now, 0)
		}
		is(t, err, oauth.ErrRateLimited)
		is(t, r.AddRequestToken(r.ctx, n, r.newRequest(c), r.now, 0), oauth.ErrReplay)
	})
}

func TestARequestTokenIsApprovedOnceAndExchangedOnce(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		request := r.request(c)
		a := r.announce(request)
		access := r.accessFor(a)
		is(t, r.Exchange(r.ctx, nonceOf(c.ID), request.ID, access), oauth.ErrEnded)
		is(t, r.Approve(r.ctx, request, a, request.ExpiresAt), oauth.ErrEnded)
		is(t, r.Approve(r.ctx, request, a, r.now), nil)
		is(t, r.Approve(r.ctx, request, a, r.now), nil)
		// A repeat reports what the first call did, however late it comes.
		is(t, r.Approve(r.ctx, request, a, request.ExpiresAt), nil)
		is(t, r.Approve(r.ctx, request, r.announce(request), r.now), oauth.ErrAuthorized)
		is(t, r.DenyRequestToken(r.ctx, request), oauth.ErrAuthorized)
		same(t, must(r.Credentials(r.ctx, c.ID, request.ID))(t), oauth.Credentials{Consumer: &c, RequestToken: &request, Approval: &a})
		is(t, errOf(r.AccessTokenOfTrust(r.ctx, a.TrustID)), oauth.ErrUnknown)
		is(t, errOf(r.UseAccessToken(r.ctx, nonceOf(c.ID), a.ID)), oauth.ErrEnded)

		is(t, r.Exchange(r.ctx, nonceOf(c.ID), request.ID, access), nil)
		is(t, r.Exchange(r.ctx, nonceOf(c.ID), request.ID, access), oauth.ErrEnded)
		_, _, err := r.RequestToken(r.ctx, request.ID)
		is(t, err, oauth.ErrUnknown)
		same(t, must(r.AccessTokenOfTrust(r.ctx, a.TrustID))(t), access)
	})
}

func TestADenialOrWrongVerifiersEndARequestToken(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		denied := r.request(c)
		is(t, r.DenyRequestToken(r.ctx, denied), nil)
		is(t, r.Approve(r.ctx, denied, r.announce(denied), r.now), oauth.ErrEnded)

		request, a := r.approved(c)
		for _, want := range []error{nil, nil, oauth.ErrEnded} {
			is(t, r.CountWrongVerifier(r.ctx, nonceOf(c.ID), request, a, 2, r.now), want)
		}
		is(t, r.Exchange(r.ctx, nonceOf(c.ID), request.ID, r.accessFor(a)), oauth.ErrEnded)
	})
}

func TestAnAccessTokenServesItsConsumerUntilItIsRevoked(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c, other := r.consumer(""), r.consumer("")
		access := r.delegate(c)
		same(t, must(r.Credentials(r.ctx, other.ID, access.ID))(t), oauth.Credentials{Consumer: &other, AccessToken: &access})
		is(t, errOf(r.UseAccessToken(r.ctx, nonceOf(other.ID), access.ID)), oauth.ErrEnded)
		same(t, must(r.UseAccessToken(r.ctx, nonceOf(c.ID), access.ID))(t), nil)
		same(t, must(r.AccessTokens(r.ctx, "user", oauth.Page{}, r.now))(t), []oauth.AccessToken{access})
		same(t, must(r.AccessTokens(r.ctx, "other", oauth.Page{}, r.now))(t), nil)
		same(t, must(r.AccessTokens(r.ctx, "user", oauth.Page{}, access.ExpiresAt))(t), nil)

		is(t, r.Revoke(r.ctx, access.Delegation, r.now, r.now), nil)
		is(t, errOf(r.AccessToken(r.ctx, access.ID)), oauth.ErrUnknown)
		is(t, errOf(r.AccessTokenOfTrust(r.ctx, access.TrustID)), oauth.ErrUnknown)
		is(t, errOf(r.UseAccessToken(r.ctx, nonceOf(c.ID), access.ID)), oauth.ErrEnded)
	})
}

func TestOneCallerMintsTheTokenThatAllShare(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		access, token := r.delegate(c), oauth.Token{ID: "token", JSON: []byte("{}")}
		claim := func(wantShared *oauth.Token, wantClaimed bool, wantErr error) {
			t.Helper()
			shared, claimed, err := r.ClaimMint(r.ctx, access.ID, time.Hour)
			is(t, err, wantErr)
			same(t, shared, wantShared)
			same(t, claimed, wantClaimed)
		}
		claim(nil, true, nil)
		claim(nil, false, nil)
		is(t, r.ShareToken(r.ctx, access.ID, oauth.Token{}, 0), nil)
		claim(nil, true, nil)
		is(t, r.ShareToken(r.ctx, access.ID, token, time.Hour), nil)
		claim(&token, false, nil)
		same(t, must(r.UseAccessToken(r.ctx, nonceOf(c.ID), access.ID))(t), &token)
		is(t, r.UnshareToken(r.ctx, access.ID), nil)
		claim(nil, true, nil)
		is(t, r.Revoke(r.ctx, access.Delegation, r.now, r.now), nil)
		claim(nil, false, oauth.ErrEnded)
	})
}

func TestNotesLastForTheirTime(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		for _, keep := range []time.Duration{time.Millisecond, time.Hour} {
			n, lasts := nonceOf("unknown"), keep == time.Hour
			n.Keep = keep
			is(t, r.NoteMinted(r.ctx, n.Digest, keep), nil)
			is(t, r.EndSession(r.ctx, "session", keep), nil)
			is(t, r.HoldNonce(r.ctx, n), nil)
			r.pass(20 * time.Millisecond)
			same(t, must(r.WasMinted(r.ctx, n.Digest))(t), lasts)
			same(t, must(r.SessionEnded(r.ctx, "session"))(t), lasts)
			if lasts {
				is(t, r.HoldNonce(r.ctx, n), oauth.ErrReplay)
				is(t, r.ReleaseNonce(r.ctx, n), nil)
			}
			is(t, r.HoldNonce(r.ctx, n), nil)
		}
		is(t, errOf(r.Trustee(r.ctx)), oauth.ErrUnknown)
		is(t, r.SetTrustee(r.ctx, "service"), nil)
		same(t, must(r.Trustee(r.ctx))(t), "service")
	})
}

func TestAttemptsAreCountedForEachSubject(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		for i, subject := range []string{"a", "a", "b", "a"} {
			allowed, wait, err := r.Attempt(r.ctx, subject, 2, time.Hour)
			is(t, err, nil)
			same(t, allowed, i < 3)
			same(t, wait > 0 && wait <= time.Hour, !allowed)
		}
	})
}

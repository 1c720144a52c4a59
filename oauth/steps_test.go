package oauth_test

import (
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestARequestTokenNamesOneProject(t *testing.T) {
	c := fake.NewCloud(t)
	for name, tc := range map[string]struct {
		header string
		param  oauth.Param
		want   string
	}{
		"in the header":       {"p", param("x", ""), "ok"},
		"in a parameter":      {"", param("requested_project_id", "p"), "ok"},
		"in both":             {"p", param("requested_project_id", "p"), "ok"},
		"two":                 {"q", param("requested_project_id", "p"), "bad_parameter"},
		"none":                {"", param("requested_project_id", ""), "bad_parameter"},
		"a path":              {"p/..", param("x", ""), "bad_parameter"},
		"too long":            {strings.Repeat("p", 65), param("x", ""), "bad_parameter"},
		"with a token":        {"p", param("oauth_token", "t"), "bad_parameter"},
		"too long a callback": {"p", param("oauth_callback", strings.Repeat("c", 2049)), "bad_parameter"},
	} {
		t.Run(name, func(t *testing.T) {
			request, err := c.Service.IssueRequestToken(t.Context(), c.Sign("", "", tc.param), tc.header)
			if refused(t, err, tc.want); err == nil {
				same(t, request.ProjectID, "p")
				same(t, request.ExpiresAt, c.Clock.Now().Add(c.Options.RequestTokenTTL))
			}
		})
	}
}

func TestAConsumerIsHeldToItsLimits(t *testing.T) {
	c := fake.NewCloud(t, func(o *oauth.Options) { o.RateLimit, o.MaxPendingRequestTokens = 2, 1 })
	for range 2 {
		for _, want := range []error{nil, oauth.ErrTooManyPending, oauth.ErrRateLimited} {
			is(t, errOf(c.Service.IssueRequestToken(t.Context(), c.Sign("", ""), "p")), want)
		}
		c.Clock.Advance(c.Options.RequestTokenTTL)
	}
}

func tryExchange(c *fake.Cloud, request oauth.RequestToken, verifier oauth.Secret) (oauth.AccessToken, error) {
	return c.Service.Exchange(c.T.Context(), c.Sign(request.ID, request.Secret, param("oauth_verifier", verifier.Reveal())))
}

func TestAnExchangeNeedsAnApprovalInTimeAndWorksOnce(t *testing.T) {
	c := fake.NewCloud(t)
	refused(t, errOf(tryExchange(c, c.Request("p"), "VERIFIER")), "not_authorized")

	request, approval := c.Approve(c.Alice)
	refused(t, errOf(tryExchange(c, request, "")), "bad_parameter")
	same(t, must(tryExchange(c, request, approval.Verifier))(t).Delegation, approval.Delegation)
	refused(t, errOf(tryExchange(c, request, approval.Verifier)), "unknown_token")

	request, approval = c.Approve(c.Alice)
	c.Clock.Advance(c.Options.RequestTokenTTL)
	refused(t, errOf(tryExchange(c, request, approval.Verifier)), "expired")
}

func TestFiveWrongVerifiersEndARequestToken(t *testing.T) {
	for guesses, want := range map[int]string{4: "ok", 5: "unknown_token"} {
		c := fake.NewCloud(t)
		request, approval := c.Approve(c.Alice)
		for range guesses {
			refused(t, errOf(tryExchange(c, request, "wrong")), "wrong_verifier")
		}
		refused(t, errOf(tryExchange(c, request, approval.Verifier)), want)
	}
}

func TestAnAccessTokenNeverOutlivesWhatItsTrustWasMadeFor(t *testing.T) {
	const forever, bound = 0, time.Hour + 10*time.Minute // the life at the approval, and the request token's
	for _, tc := range []struct{ atApproval, atExchange, want time.Duration }{
		{time.Hour, time.Hour, time.Hour},
		{time.Hour, time.Minute, time.Minute},
		{time.Hour, 48 * time.Hour, bound},
		{time.Hour, forever, bound},
		{forever, time.Hour, time.Hour},
		{forever, forever, forever},
	} {
		c := fake.NewCloud(t, func(o *oauth.Options) { o.AccessTokenTTL = tc.atApproval })
		request, approval := c.Approve(c.Alice)
		later := c.Replica(func(o *oauth.Options) { o.AccessTokenTTL = tc.atExchange })
		var want time.Time
		if tc.want != forever {
			want = c.Clock.Now().Add(tc.want)
		}
		same(t, must(tryExchange(later, request, approval.Verifier))(t).ExpiresAt, want)
	}
}

func TestOnlyItsUserOrAnAdminReachesAnAccessToken(t *testing.T) {
	c := fake.NewCloud(t)
	ctx, bob, access := t.Context(), c.Keystone.AddUser("bob", "member"), c.Delegate(c.Alice)
	application := fake.User{Token: c.Keystone.Login(c.Alice.ID, c.Alice.ProjectID, "application_credential").ID}
	for u, want := range map[fake.User]string{c.Alice: "ok", c.Admin: "ok", bob: "not_allowed", application: "delegated_caller"} {
		refused(t, errOf(c.Service.AccessTokens(ctx, c.Caller(u), c.Alice.ID, oauth.Page{})), want)
		refused(t, errOf(c.Service.AccessToken(ctx, c.Caller(u), c.Alice.ID, access.ID)), want)
		refused(t, errOf(c.Service.Revoke(ctx, c.Caller(u), c.Alice.ID, c.Delegate(c.Alice).ID)), want)
	}
	refused(t, errOf(c.Service.Revoke(ctx, c.Caller(bob), bob.ID, access.ID)), "not_found")

	alice := c.Caller(c.Alice)
	c.Clock.Advance(c.Options.AccessTokenTTL)
	refused(t, errOf(c.Service.AccessToken(ctx, alice, c.Alice.ID, access.ID)), "not_found")
}

func TestARevocationNeedsOnlyTheStore(t *testing.T) {
	for name, tc := range map[string]struct {
		store, keystone       error
		want                  string
		tokenLeft, trustsLeft bool
	}{
		"all is well":   {nil, nil, "ok", false, false},
		"Keystone down": {nil, fake.ErrKeystoneDown, "ok", false, true},
		"store down":    {fake.ErrStoreDown, nil, "store_unavailable", true, true},
	} {
		t.Run(name, func(t *testing.T) {
			c := fake.NewCloud(t)
			access := c.Delegate(c.Alice)
			c.Store.Fail("Revoke", tc.store)
			c.Keystone.Fail("DeleteTrust", tc.keystone)
			refused(t, errOf(c.Service.Revoke(t.Context(), c.Caller(c.Alice), c.Alice.ID, access.ID)), tc.want)
			same(t, tryAuthenticate(c, access) == nil, tc.tokenLeft)
			same(t, c.Keystone.HasTrust(access.TrustID), tc.trustsLeft)
		})
	}
}

//go:build e2e

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestRequestTokenAndAccessTokenComeAsForms(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	consumer, user := e.Consumer(), e.User()
	check := func(r sandbox.Request, ttl time.Duration, further url.Values) sandbox.Credentials {
		start := time.Now()
		fields := form(t, e.Expect(r, http.StatusCreated))
		token := sandbox.Credentials{Key: fields.Get("oauth_token"), Secret: fields.Get("oauth_token_secret")}
		wantShape(t, "oauth_token", token.Key, idShape)
		wantShape(t, "oauth_token_secret", token.Secret, idShape)
		wantLifetime(t, fields.Get("oauth_expires_at"), start, ttl)
		for _, name := range []string{"oauth_token", "oauth_token_secret", "oauth_expires_at"} {
			fields.Del(name)
		}
		harness.Equal(t, "further fields", fields, further)
		return token
	}
	request := check(sandbox.RequestToken(consumer, user.ProjectID), 8*time.Hour, url.Values{"oauth_callback_confirmed": {"true"}})
	check(sandbox.Exchange(consumer, request, e.Authorize(user, request)), 24*time.Hour, url.Values{})
}

func TestEverySignatureMethodWorksInEveryPlacement(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	consumer, user := e.Consumer(), e.User()
	placements := map[string]sandbox.Placement{"header": sandbox.InHeader, "query": sandbox.InQuery, "form": sandbox.InForm}
	for _, method := range []string{"HMAC-SHA1", "HMAC-SHA256", "PLAINTEXT"} {
		for name, placement := range placements {
			t.Run(method+" in the "+name, func(t *testing.T) {
				e := e.For(t)
				styled := func(r sandbox.Request) sandbox.Request {
					if placement != sandbox.InForm || r.Body == "" { // Step 5 has a JSON body.
						r.OAuth.Placement = placement
					}
					return r.With("oauth_signature_method", method)
				}
				request := harness.Must(e.Client.OAuthToken(t.Context(), styled(sandbox.RequestToken(consumer, user.ProjectID))))(t)
				access := harness.Must(e.Client.OAuthToken(t.Context(), styled(sandbox.Exchange(consumer, request, e.Authorize(user, request)))))(t)
				harness.Equal(t, "access token", e.Token(styled(sandbox.Mint(consumer, access))).OAuth.AccessTokenID, access.Key)
			})
		}
	}
}

func TestTheProjectMayBeAParameterAndRolesGoByIDOrNameOrBoth(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	byID, byName, byBoth := e.Role(), e.Role(), e.Role()
	consumer, user := e.Consumer(), e.User("member", byID.Name, byName.Name, byBoth.Name)
	ask := sandbox.RequestToken(consumer, "")
	ask.Header, ask.Path = nil, ask.Path+"?requested_project_id="+user.ProjectID
	request := harness.Must(e.Client.OAuthToken(t.Context(), ask))(t)

	roles := fmt.Sprintf(`{"roles":[{"id":%q},{"name":%q},{"id":%q},{"name":%q}]}`, byID.ID, byName.Name, byBoth.ID, byBoth.Name)
	unscoped := e.Token(sandbox.Login(user, sandbox.Unscoped)).ID
	verifier := harness.Must(e.Client.Verifier(t.Context(), sandbox.Authorize(unscoped, request.Key).WithBody(roles)))(t)

	token := e.Token(sandbox.Mint(consumer, e.Exchange(consumer, request, verifier)))
	harness.Equal(t, "project", token.Project.ID, user.ProjectID)
	harness.Equal(t, "roles", sandbox.Names(token.Roles), sorted(byID.Name, byName.Name, byBoth.Name))
}

// description returns a token's members, with its roles in a fixed order.
func description(t testing.TB, resp *sandbox.Response) map[string]any {
	t.Helper()
	members := decoded[map[string]any](t, resp, "token")
	members["roles"] = sandbox.Names(harness.Must(resp.Token())(t).Roles)
	return members
}

func TestTheTokenIsTheUsersWithTheOAuthBlockWhenIssuedAndValidated(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegate(e.Consumer(), e.User("member", e.Role().Name), "member")
	issued := e.Expect(d.Mint(), http.StatusCreated)
	token, got := harness.Must(issued.Token())(t), description(t, issued)

	want := description(t, e.Expect(sandbox.Validate(d.User.Token, d.User.Token), http.StatusOK))
	want["methods"], want["roles"] = []any{"oauth1"}, []string{"member", "reader"}
	want["OS-OAUTH1"] = map[string]any{"access_token_id": d.Access.Key, "consumer_id": d.Consumer.Key}
	for _, name := range []string{"audit_ids", "issued_at", "expires_at"} {
		want[name] = got[name]
	}
	harness.Equal(t, "the issued token", got, want)
	if !token.ExpiresAt.After(time.Now()) {
		t.Errorf("the new token expires at %s", token.ExpiresAt)
	}

	for who, caller := range map[string]string{"an admin": e.Admin.Token, "its user": d.User.Token, "itself": token.ID} {
		resp := e.Expect(sandbox.Validate(caller, token.ID), http.StatusOK)
		harness.Equal(t, "validated by "+who, description(t, resp), got)
		harness.Equal(t, "X-Subject-Token", resp.Header.Get("X-Subject-Token"), token.ID)
		e.Expect(sandbox.Validate(caller, token.ID).WithMethod(http.MethodHead), http.StatusOK)
	}
	e.Refused(sandbox.Validate(e.User().Token, token.ID), http.StatusForbidden)

	e.Expect(sandbox.Get(token.ID, "/v3/projects/"+d.User.ProjectID), http.StatusOK)
	e.Refused(sandbox.Get(token.ID, "/v3/projects/"+e.Admin.ProjectID), http.StatusForbidden)
}

func TestNocatalogIsHonouredAndAScopeIsIgnored(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	const path = sandbox.TokensPath + "?nocatalog"
	hasCatalog := func(r sandbox.Request, status int) bool { return description(t, e.Expect(r, status))["catalog"] != nil }

	harness.Equal(t, "a catalog by default", hasCatalog(d.Mint(), http.StatusCreated), true)
	harness.Equal(t, "a catalog despite nocatalog", hasCatalog(d.Mint().WithPath(path), http.StatusCreated), false)
	unsigned := d.Mint().WithPath(path)
	unsigned.OAuth.URL = e.Client.URL + sandbox.TokensPath // As keystoneauth signs.
	harness.Equal(t, "a catalog despite an unsigned nocatalog", hasCatalog(unsigned, http.StatusCreated), false)

	other := harness.Must(e.Admin.CreateProject(t.Context(), sandbox.UniqueName("other")))(t)
	harness.Check(t, e.Admin.Grant(t.Context(), d.User.ID, other.ID, "member"))
	token := e.Token(d.Mint().WithBody(`{"auth":{"identity":{"methods":["oauth1"],"oauth1":{}},"scope":` + sandbox.ProjectScope(other.ID) + `}}`))
	harness.Equal(t, "project", token.Project.ID, d.User.ProjectID)
	for _, caller := range []string{e.Admin.Token, token.ID} {
		harness.Equal(t, "a catalog in a validation", hasCatalog(sandbox.Validate(caller, token.ID).WithPath(path), http.StatusOK), false)
	}
}

func TestALifetimeOfZeroMakesAnAccessTokenThatNeverExpires(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.OAuth.AccessTokenTTL = 0 })
	consumer, user := e.Consumer(), e.User()
	request := e.RequestToken(consumer, user.ProjectID)
	resp := e.Expect(sandbox.Exchange(consumer, request, e.Authorize(user, request)), http.StatusCreated)
	harness.Equal(t, "has oauth_expires_at", form(t, resp).Has("oauth_expires_at"), false)

	access := harness.Must(resp.OAuthToken())(t)
	shown := decoded[map[string]json.RawMessage](t, e.Expect(sandbox.Get(user.Token, sandbox.AccessTokensPath(user.ID)+"/"+access.Key), http.StatusOK), "access_token")
	harness.Equal(t, "expires_at", string(shown["expires_at"]), "null")
	harness.Equal(t, "the trust expires centuries from now", e.Trusts(user.ID)[0].ExpiresAt.Year() >= 2900, true)
	wantAlive(e, e.Token(sandbox.Mint(consumer, access)).ID)
}

func TestTheServiceUserHoldsNoRole(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	wantAlive(e, e.Token(d.Mint()).ID)
	harness.Equal(t, "trustee", e.Trusts(d.User.ID)[0].TrusteeID, e.Service.ID)
	e.Expect(d.Revoke(), http.StatusNoContent)

	assignments := func(userID string) int {
		resp := e.Direct().Expect(sandbox.Get(e.Admin.SystemToken, "/v3/role_assignments?user.id="+userID), http.StatusOK)
		return len(decoded[[]json.RawMessage](t, resp, "role_assignments"))
	}
	harness.Equal(t, "the user's roles", assignments(d.User.ID), 1)
	harness.Equal(t, "the service user's roles", assignments(e.Service.ID), 0)
}

func TestARestartBetweenAnyTwoStepsLosesNothing(t *testing.T) {
	t.Parallel()
	for name, restart := range map[string]func(*harness.Env) error{
		"kill -9": func(e *harness.Env) error { return e.Proxy.Restart(e.T.Context()) },
		"SIGTERM": func(e *harness.Env) error {
			return errors.Join(e.Proxy.Terminate(e.T.Context()), e.Proxy.Start(e.T.Context()))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			e := harness.New(t)
			d := harness.Delegation{User: e.User(), Consumer: e.Consumer()}
			harness.Check(t, restart(e))
			request := e.RequestToken(d.Consumer, d.User.ProjectID)
			harness.Check(t, restart(e))
			verifier := e.Authorize(d.User, request)
			harness.Check(t, restart(e))
			d.Access = e.Exchange(d.Consumer, request, verifier)
			harness.Check(t, restart(e))
			login := d.Mint()
			token := e.Token(login)
			harness.Check(t, restart(e))

			validated := harness.Must(e.Expect(sandbox.Validate(token.ID, token.ID), http.StatusOK).Token())(t)
			harness.Equal(t, "OS-OAUTH1", validated.OAuth, token.OAuth)
			wantMention(t, e.Refused(login, http.StatusUnauthorized), "nonce")
			e.Refused(sandbox.Exchange(d.Consumer, request, verifier), http.StatusUnauthorized)
			e.Expect(d.Revoke(), http.StatusNoContent)
			harness.Check(t, restart(e))
			e.Refused(d.Mint(), http.StatusUnauthorized)
			wantDead(e, token.ID)
		})
	}
}

//go:build e2e

package guards

import (
	"net/http"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestATrustThatSomeoneElseMadeOutToTheServiceUserYieldsNoToken(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	// Where Keystone takes extra attributes, it bears the mark that 0.1.0 gave the trust of a live delegation.
	var mark string
	if e.Keystone.Backend.Version == sandbox.Keystone22 {
		mark = `,"oauth_proxy_access_token_id":"` + d.Access.Key + `"`
	}
	forged := e.Expect(createTrust(d.User.Token, d.User, e.Service.ID, mark), http.StatusCreated)
	trustID := gjson.GetBytes(forged.Body, "trust.id").Str

	e.Refused(sandbox.Mint(d.Consumer, sandbox.Credentials{Key: trustID, Secret: d.Access.Secret}), http.StatusUnauthorized)
	scoped := d.Mint()
	scoped.Body = `{"auth":{"identity":{"methods":["oauth1"],"oauth1":{}},"scope":` + sandbox.TrustScope(trustID) + `}}`
	inKeystone := harness.Must(e.Direct().Expect(sandbox.Validate(e.Admin.Token, e.Token(scoped).ID), http.StatusOK).Token())(t)
	if inKeystone.Trust.ID == trustID {
		t.Error("the mint followed the scope in its body")
	}

	// Even with the service user's password and a way past the proxy, the token is no good at the proxy.
	service := e.Token(sandbox.Login(e.Service, sandbox.Unscoped)).ID
	mustBeRefused(e, d.User, e.Direct().Token(rescope(service, sandbox.TrustScope(trustID))).ID)
}

func TestTheServiceUsersPasswordYieldsATokenOnlyPastTheProxy(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	scope := sandbox.TrustScope(trustIDs(e, d.User)[0])
	service := e.Token(sandbox.Login(e.Service, sandbox.Unscoped)).ID
	logins := encodings(sandbox.Login(e.Service, scope).Body)
	logins["by password"], logins["by token"] = sandbox.Login(e.Service, scope).Body, rescope(service, scope).Body
	for _, body := range logins {
		resp := e.Do(post("", sandbox.TokensPath, body))
		refusedByProxy(e, resp, http.StatusForbidden, "service_user_login")
		harness.Equal(t, "X-Subject-Token", resp.Header.Get("X-Subject-Token"), "")
	}
	e.Expect(use(e.Direct().Token(rescope(service, scope)).ID), http.StatusOK)
}

func TestGuardsHoldWherePolicyHidesTheServiceUsersTokensFromIt(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d := e.Delegation()
	other := newTrust(e, d.User, newTrustee(e).ID)
	strict := harness.Sibling(t, sandbox.KeystoneOptions{Workers: 1, Policy: map[string]string{"identity:validate_token": "role:admin"}})
	harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) { c.Keystone.URL = strict.URL }))

	refusedByProxy(e, e.Do(deleteTrust(e.Token(d.Mint()).ID, other)), http.StatusServiceUnavailable, "service_policy")
	mustSurvive(e, d.User, other)
	e.Expect(rescope(d.User.Token, sandbox.ProjectScope(d.User.ProjectID)), http.StatusCreated)
	// HEAD has a rule of its own, identity:check_token.
	e.Expect(check(d.User.Token, d.User.Token), http.StatusOK)
	e.Expect(deleteTrust(d.User.Token, other), http.StatusNoContent)
}

func TestAfterASwitchOfServiceUserOldTokensCountAsSomeoneElses(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d := e.Delegation()
	token, next := e.Token(d.Mint()).ID, newTrustee(e)
	harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) {
		c.Keystone.Username, c.Keystone.Password = next.Name, config.Secret(next.Password)
	}))
	e.Refused(d.Mint(), http.StatusUnauthorized)
	e.Expect(sandbox.Get(token, trustsPath+"?trustor_user_id="+d.User.ID), http.StatusOK)

	// docs/security.md tells operators to do this first.
	harness.Check(t, e.Admin.Call(t.Context(), http.MethodDelete, "/v3/users/"+e.Service.ID, "", http.StatusNoContent))
	harness.Equal(t, "the token in Keystone", statusInKeystone(e, token), http.StatusNotFound)
	harness.Equal(t, "trusts", len(trustIDs(e, d.User)), 0)
}

//go:build e2e

package guards

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func assertion(path, token string) sandbox.Request {
	return post("", path, `{"auth":{"identity":{"methods":["token"],"token":{"id":`+sandbox.Quote(token)+`}},"scope":{"service_provider":{"id":"sp"}}}}`)
}

// closedRoutes is every route on which a delegated token could make, see or end a lasting credential.
func closedRoutes(token string, user sandbox.User, trustID, trusteeID string) []sandbox.Request {
	const id = "/0123456789abcdef0123456789abcdef"
	own, trust := "/v3/users/"+user.ID, trustsPath+"/"+trustID
	routes := []sandbox.Request{
		createTrust(token, user, trusteeID, ""),
		sandbox.Get(token, trustsPath+"?trustor_user_id="+user.ID),
		post(token, own+"/application_credentials", `{"application_credential":{"name":"kept"}}`),
		post(token, own+"/credentials/OS-EC2", `{"tenant_id":"`+user.ProjectID+`"}`),
		post(token, "/v3/credentials", `{"credential":{"type":"totp","blob":"GEZDGNBVGY3TQOJQ","user_id":"`+user.ID+`"}}`),
		post(token, "/v3/credentials"+id, `{"credential":{"blob":"GEZDGNBVGY3TQOJQ"}}`).WithMethod(http.MethodPatch),
		assertion("/v3/auth/OS-FEDERATION/saml2", token),
		assertion("/v3/auth/OS-FEDERATION/saml2/ecp", token),
		rescope(token, sandbox.ProjectScope(id[1:])),
		rescope(token, sandbox.Unscoped),
		rescope(token, sandbox.TrustScope(trustID)),
		post("", sandbox.TokensPath, `{"auth":{"identity":{"methods":["mapped"],"mapped":{"id":"`+token+`"}}}}`),
		sandbox.Authorize(token, id[1:], "member"),
		sandbox.CreateConsumer(token, "another"),
	}
	for _, list := range []string{
		trustsPath, trust + "/roles", trust + "/roles" + id, own + "/application_credentials", own + "/access_rules",
		own + "/credentials/OS-EC2", "/v3/credentials", sandbox.AccessTokensPath(user.ID), sandbox.ConsumersPath,
	} {
		routes = append(routes, sandbox.Get(token, list))
	}
	for _, one := range []string{
		trust, own + "/application_credentials" + id, own + "/access_rules" + id, own + "/credentials/OS-EC2" + id,
		"/v3/credentials" + id, sandbox.AccessTokensPath(user.ID) + id, sandbox.ConsumersPath + id,
	} {
		routes = append(routes, sandbox.Get(token, one), sandbox.Get(token, one).WithMethod(http.MethodHead), sandbox.Get(token, one).WithMethod(http.MethodDelete))
	}
	return routes
}

// Each refusal is the proxy's, so none depends on Keystone's security fixes.
func TestADelegatedTokenIsRefusedOnEveryRouteOfTrustsAndCredentials(t *testing.T) {
	t.Parallel()
	// A token with the role admin may validate itself in Keystone, and any other may not.
	for _, role := range []string{"member", "admin"} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			e := harness.Shared(t)
			user, heat := e.User(role), newTrustee(e)
			other := newTrust(e, user, heat.ID)
			token := e.Token(e.Delegate(e.Consumer(), user, role).Mint()).ID
			for _, r := range closedRoutes(token, user, other, heat.ID) {
				resp := e.Do(r)
				if resp.Status != http.StatusForbidden {
					t.Logf("%s %s", r.Method, r.Path)
				}
				refusedByProxy(e, resp, http.StatusForbidden, "delegated_caller")
			}
			mustSurvive(e, user, other)

			// This is what the guard is for.
			e.Direct().Expect(deleteTrust(token, other), http.StatusNoContent)
		})
	}
}

func TestATokenThatTurnsValidBehindTheGuardsBackDoesNotPass(t *testing.T) {
	t.Parallel()
	// With one worker, no other can go on seeing the project as enabled.
	e, keystone := behindRelay(t, harness.Sibling(t, sandbox.KeystoneOptions{Workers: 1}))
	d := e.Delegation()
	token, other := e.Token(d.Mint()).ID, newTrust(e, d.User, newTrustee(e).ID)
	enable := func(on bool) { harness.Check(t, e.Admin.EnableProject(t.Context(), d.User.ProjectID, on)) }
	enable(false)
	harness.Equal(t, "the token in Keystone", statusInKeystone(e, token), http.StatusNotFound)

	// The relay plays a Keystone that finds the token valid, and makes an assertion.
	keystone.follow(func(c call, w http.ResponseWriter, pass func(http.ResponseWriter)) {
		if strings.HasSuffix(c.path, "/saml2") {
			fmt.Fprint(w, "<Assertion/>")
		} else {
			pass(w)
		}
	})
	refusedByProxy(e, e.Do(assertion("/v3/auth/OS-FEDERATION/saml2", token)), http.StatusUnauthorized, "invalid_token")

	asks := func(c call) bool { return c.header.Get("X-Subject-Token") == token }
	harness.Refusal(t, keystone.overtake(e, deleteTrust(token, other), asks, afterKeystone, func() { enable(true) }), http.StatusUnauthorized)
	mustSurvive(e, d.User, other)
	e.Expect(use(token), http.StatusOK)
}

func TestOrdinaryUsersKeepThoseRoutes(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	user := e.User()
	own := "/v3/users/" + user.ID
	e.Expect(post(user.Token, own+"/credentials/OS-EC2", `{"tenant_id":"`+user.ProjectID+`"}`), http.StatusCreated)
	made := e.Expect(post(user.Token, own+"/application_credentials",
		`{"application_credential":{"name":"narrow","access_rules":[{"service":"compute","method":"GET","path":"/servers"}]}}`), http.StatusCreated)
	narrow := e.Token(post("", sandbox.TokensPath, `{"auth":{"identity":{"methods":["application_credential"],"application_credential":`+
		gjson.GetBytes(made.Body, "application_credential.{id,secret}").Raw+`}}}`)).ID

	for _, token := range []string{user.Token, narrow, "invalid", strings.Repeat("A", 300), ""} {
		for _, r := range []sandbox.Request{
			sandbox.Get(token, own+"/application_credentials"), sandbox.Get(token, trustsPath+"?trustor_user_id="+user.ID), use(token),
			assertion("/v3/auth/OS-FEDERATION/saml2", token), rescope(token, sandbox.ProjectScope(user.ProjectID)),
		} {
			harness.Equal(t, fmt.Sprintf("%s with %.8q", r.Path, token), e.Do(r).Status, e.Direct().Do(r).Status)
		}
	}
}

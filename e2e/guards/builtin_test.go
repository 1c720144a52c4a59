//go:build e2e

package guards

import (
	"maps"
	"net/http"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestTheBuiltinCannotBeReachedThroughTheProxy(t *testing.T) {
	t.Parallel()
	builtin := harness.On(t, harness.Builtin(t))
	native := builtin.Delegation()
	e, keystone := behindRelay(t, builtin.Keystone)
	admin := "X-Auth-Token: " + e.Admin.Token

	t.Run("by any path", func(t *testing.T) {
		e := e.For(t)
		for _, route := range [][2]string{
			{"OS-OAUTH1", "consumers/" + native.Consumer.Key},
			{"users", native.User.ID + "/OS-OAUTH1/access_tokens/" + native.Access.Key},
		} {
			for _, target := range pathSpellings(route[0], route[1]) {
				harness.Equal(t, "the built-in's answer to "+target, raw(builtin.For(t), "get", target, admin).Status, http.StatusOK)
				refusedByProxy(e, raw(e, "get", target, admin), http.StatusNotFound, "not_found")
			}
			for _, target := range oddPaths(route[0], route[1]) {
				if resp := raw(e, http.MethodGet, target, admin); resp.Status < http.StatusBadRequest {
					t.Errorf("%s: %s", target, resp)
				}
			}
		}
	})

	t.Run("by any login", func(t *testing.T) {
		e := e.For(t)
		bodies := encodings(native.Mint().Body)
		maps.Copy(bodies, map[string]string{
			"plain":             native.Mint().Body,
			"methods twice":     `{"auth":{"identity":{"methods":["password"],"methods":["oauth1"],"oauth1":{}}}}`,
			"a key in capitals": `{"auth":{"identity":{"methods":["oauth1"],"METHODS":["password"],"oauth1":{}}}}`,
			"escaped":           `{"auth":{"identity":{"methods":["\u006fauth1"],"\u006fauth1":{}}}}`,
			"with NaN":          `{"x":NaN,"auth":{"identity":{"methods":["oauth1"],"oauth1":{}}}}`,
			"beside a token":    `{"auth":{"identity":{"methods":["token","oauth1"],"oauth1":{},"token":{"id":"` + native.User.Token + `"}}}}`,
		})
		for name, body := range bodies {
			r := native.Mint()
			r.Body = body
			harness.Equal(t, "the built-in's answer, "+name, builtin.For(t).Do(r).Status, http.StatusCreated)
			if resp := e.Do(r); resp.Status != http.StatusUnauthorized && resp.Status != http.StatusBadRequest {
				t.Errorf("%s: %s", name, resp)
			}
		}
		e.Refused(sandbox.RequestToken(native.Consumer, native.User.ProjectID), http.StatusUnauthorized)
	})

	// Keystone runs the login method that has the protocol's name.
	t.Run("as a protocol of federation", func(t *testing.T) {
		e := e.For(t)
		r := native.Mint()
		r.Path = "/v3/OS-FEDERATION/identity_providers/any/protocols/oauth1/auth"
		builtin.For(t).Expect(r, http.StatusCreated)
		for _, r.Path = range []string{
			r.Path, "/v3/auth/OS-FEDERATION/websso/oauth1", "/v3/auth/OS-FEDERATION/identity_providers/any/protocols/%6fauth1/websso/",
		} {
			refusedByProxy(e, e.Do(r), http.StatusNotFound, "no_route")
		}
	})

	harness.Equal(t, "signed requests that Keystone saw", keystone.count(func(c call) bool { return c.header.Get("Authorization") != "" }), 0)
}

// The routes here are those whose handlers or default policy look at the caller's
// user, trust or access token, other than the closed ones.
func TestElsewhereKeystoneTreatsBothKindsOfTokenAlike(t *testing.T) {
	t.Parallel()
	builtin := harness.On(t, harness.Builtin(t))
	e := harness.NewOn(t, builtin.Keystone)
	for _, role := range []string{"member", "admin"} {
		t.Run(role, func(t *testing.T) {
			e, builtin := e.For(t), builtin.For(t)
			user := e.User(role)
			delegated := e.Token(e.Delegate(e.Consumer(), user, role).Mint()).ID
			native := builtin.Token(builtin.Delegate(builtin.Consumer(), user, role).Mint()).ID
			service := e.Token(sandbox.Login(e.Service, sandbox.Unscoped)).ID
			own := "/v3/users/" + user.ID
			for _, r := range []sandbox.Request{
				sandbox.Get("", "/v3/auth/projects"), sandbox.Get("", "/v3/auth/domains"), sandbox.Get("", "/v3/auth/system"), sandbox.Get("", "/v3/auth/catalog"),
				sandbox.Get("", "/v3/OS-FEDERATION/projects"), sandbox.Get("", "/v3/OS-REVOKE/events?since=2100-01-01T00:00:00Z"), sandbox.Get("", "/v3/limits"),
				sandbox.Get("", own), sandbox.Get("", own+"/projects"), sandbox.Get("", own+"/groups"),
				sandbox.Get("", "/v3/users/"+e.Service.ID), sandbox.Get("", "/v3/users/"+e.Service.ID+"/projects"),
				sandbox.Get("", "/v3/projects/"+user.ProjectID), sandbox.Get("", "/v3/projects/"+user.ProjectID+"/tags"), sandbox.Get("", "/v3/domains/default"),
				sandbox.Get("", "/v3/role_assignments?user.id="+user.ID),
				post("", own, `{"user":{"description":"changed"}}`).WithMethod(http.MethodPatch),
				post("", own+"/password", `{"user":{"original_password":"unknown","password":"changed"}}`),
				post("", "/v3/ec2tokens", `{"credentials":{"access":"unknown","signature":"x"}}`),
				post("", "/v3/s3tokens", `{"credentials":{"access":"unknown","signature":"x","token":"x"}}`),
				post("", "/v3/OS-OAUTH2/token", "grant_type=client_credentials").WithHeader("Content-Type", sandbox.FormType),
				sandbox.Validate("", user.Token), check("", user.Token),
				sandbox.Validate("", service), sandbox.Validate("", native), sandbox.Validate("", delegated),
			} {
				// One host for both makes the links the same.
				r = r.WithHeader("Host", "keystone.example")
				r.Token = delegated
				got := e.Do(r)
				r.Token = native
				harness.Equal(t, r.Method+" "+r.Path, got.String(), e.Do(r).String())
			}
		})
	}
}

// docs/security.md lists this among what remains.
func TestOnlyTheBuiltinAppliesAUsersMultiFactorRulesToAMint(t *testing.T) {
	t.Parallel()
	builtin, e := harness.On(t, harness.Builtin(t)), harness.Shared(t)
	d := e.Delegation()
	native := builtin.Delegate(builtin.Consumer(), d.User)
	harness.Check(t, e.Admin.Call(t.Context(), http.MethodPatch, "/v3/users/"+d.User.ID,
		`{"user":{"options":{"multi_factor_auth_enabled":true,"multi_factor_auth_rules":[["password","totp"]]}}}`, http.StatusOK))
	builtin.Expect(native.Mint(), http.StatusUnauthorized)
	e.Expect(d.Mint(), http.StatusCreated)
}

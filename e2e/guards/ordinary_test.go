//go:build e2e

package guards

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// answerText hides the order of a token's methods, which Keystone changes when the token leaves its cache.
func answerText(r *sandbox.Response) string {
	return strings.Replace(fmt.Sprintf("%d %s", r.Status, r.Body), `["token", "password"]`, `["password", "token"]`, 1)
}

func TestOrdinaryTrustsAndTokensWorkAsBefore(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d, heat := e.Delegation(), newTrustee(e)
	delegated, user := e.Token(d.Mint()).ID, d.User
	ordinaryTraffic := func(t *testing.T) {
		e := e.For(t)
		// Keystone refuses a second trust that is alike in all but its roles.
		expiry := `,"expires_at":"` + time.Now().Add(time.Hour).UTC().Format("2006-01-02T15:04:05.000000Z") + `"`
		trustID := gjson.GetBytes(e.Expect(createTrust(user.Token, user, heat.ID, expiry), http.StatusCreated).Body, "trust.id").Str
		unscoped := e.Token(sandbox.Login(heat, sandbox.Unscoped)).ID
		token, second := e.Token(rescope(unscoped, sandbox.TrustScope(trustID))).ID, e.Token(sandbox.Login(heat, sandbox.TrustScope(trustID))).ID
		rescoped := e.Token(rescope(user.Token, sandbox.ProjectScope(user.ProjectID))).ID
		for _, r := range []sandbox.Request{
			sandbox.Validate(e.Admin.Token, token), sandbox.Validate(unscoped, token), sandbox.Validate(token, token),
			sandbox.Validate(user.Token, token), sandbox.Validate(token, user.Token), check(e.Admin.Token, token),
			sandbox.Validate(rescoped, rescoped), withQuery("nocatalog", sandbox.Validate(e.Admin.Token, rescoped)), check(rescoped, rescoped),
			sandbox.Validate(e.Admin.Token, "invalid"), use(token), sandbox.Get(token, trustsPath+"/"+trustID), rescope(token, sandbox.Unscoped),
		} {
			r = r.WithHeader("Host", "keystone.example")
			got, want := e.Do(r), e.Direct().Do(r)
			harness.Equal(t, r.Method+" "+r.Path, answerText(got), answerText(want))
			harness.Equal(t, "X-Subject-Token", got.Header.Get("X-Subject-Token"), want.Header.Get("X-Subject-Token"))
		}
		e.Expect(revoke(unscoped, second), http.StatusNoContent)
		e.Expect(revoke(rescoped, rescoped), http.StatusNoContent)
		e.Expect(deleteTrust(token, trustID), http.StatusNoContent)
	}
	t.Run("with Redis", ordinaryTraffic)
	e.Redis.Kill()
	t.Run("with Redis down", ordinaryTraffic)

	t.Run("and a delegated token is neither trusted nor called invalid", func(t *testing.T) {
		e := e.For(t)
		e.Refused(sandbox.Validate(e.Admin.Token, delegated), http.StatusServiceUnavailable)
		e.Refused(use(delegated), http.StatusServiceUnavailable)
		refusedByProxy(e, e.Do(sandbox.Get(delegated, trustsPath+"?trustor_user_id="+user.ID)), http.StatusForbidden, "delegated_caller")
	})
}

func TestWhileTheServiceUserCannotLogInOnlyTrustTokensLoseTheClosedRoutes(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d, heat := e.Delegation(), newTrustee(e)
	other, delegated := newTrust(e, d.User, heat.ID), e.Token(d.Mint()).ID
	harness.Check(t, e.Proxy.Terminate(t.Context()))
	harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) { c.Keystone.Password = "wrong" }))

	// Like a delegated token, and unlike one from a password, it has two audit ids.
	// It is issued past the proxy, which would learn from the login that it is ordinary.
	token := e.Direct().Token(rescope(e.Token(sandbox.Login(heat, sandbox.Unscoped)).ID, sandbox.TrustScope(other))).ID
	for _, unknowable := range []string{delegated, token} {
		refusedByProxy(e, e.Do(deleteTrust(unknowable, other)), http.StatusServiceUnavailable, "service_login")
	}
	e.Refused(sandbox.Validate(delegated, delegated), http.StatusServiceUnavailable)
	e.Refused(revoke(delegated, delegated), http.StatusServiceUnavailable)
	// Nobody can say whether its delegation has ended.
	e.Refused(use(delegated), http.StatusServiceUnavailable)
	e.Expect(use(token), http.StatusOK)
	e.Expect(sandbox.Validate(e.Admin.Token, token), http.StatusOK)
	e.Refused(sandbox.Validate(token, token), http.StatusForbidden)
	e.Expect(revoke(e.Admin.Token, token), http.StatusNoContent)
	e.Expect(sandbox.Get(d.User.Token, trustsPath+"/"+other), http.StatusOK)
	e.Expect(deleteTrust(e.Token(sandbox.Login(heat, sandbox.TrustScope(other))).ID, other), http.StatusNoContent)
}

func TestAnOrdinaryTokenIsAskedAboutAtMostOnce(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Keystone(t))
	user, heat := e.User(), newTrustee(e)
	rescoped := e.Direct().Token(rescope(user.Token, sandbox.ProjectScope(user.ProjectID))).ID
	trusted := e.Direct().Token(rescope(e.Token(sandbox.Login(heat, sandbox.Unscoped)).ID, sandbox.TrustScope(newTrust(e.Direct(), user, heat.ID)))).ID
	// A trust token is asked about in its own name and in the service user's.
	for token, want := range map[string]int{user.Token: 0, rescoped: 0, trusted: 2} {
		for range 3 {
			e.Expect(use(token), http.StatusOK)
		}
		harness.Equal(t, "validations", keystone.count(func(c call) bool { return c.header.Get("X-Subject-Token") == token }), want)
	}
}

//go:build e2e

package faults

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestTheServiceUsersLoginFails(t *testing.T) {
	t.Parallel()
	strict := harness.Sibling(t, sandbox.KeystoneOptions{
		Workers: 1, Conf: "[token]\nexpiration = 3\n[security_compliance]\nlockout_failure_attempts = 4",
	})
	t.Run("one login replaces an expired or revoked token", func(t *testing.T) {
		t.Parallel()
		testRenewal(t, strict)
	})
	t.Run("a wrong password does not lock the account", func(t *testing.T) {
		t.Parallel()
		testWrongPassword(t, strict)
	})
}

func testRenewal(t *testing.T, shortLived *sandbox.Keystone) {
	e := harness.New(t)
	d := e.Delegation()
	r := startRelay(e)
	var logins atomic.Int32
	tokens := make(chan string, 100)
	r.follow(func(c *call) {
		if !strings.Contains(c.body, e.Service.Password) {
			return
		}
		if logins.Add(1) == 1 {
			c.fetch(shortLived)
		} else {
			c.fetch(e.Keystone)
		}
		tokens <- c.answer.Header().Get("X-Subject-Token")
	})
	reconfigure(e, r.insert)

	await(e.Direct(), always(sandbox.Validate(e.Admin.Token, <-tokens)), http.StatusNotFound)
	expectAll(sendMany(e, 10, d.Mint), http.StatusCreated)
	harness.Equal(t, "logins after the expiry", logins.Load(), 2)

	revoke := sandbox.Validate(e.Admin.Token, <-tokens)
	revoke.Method = http.MethodDelete
	e.Direct().Expect(revoke, http.StatusNoContent)
	expectAll(sendMany(e, 10, d.Mint), http.StatusCreated)
	harness.Equal(t, "logins after the revocation", logins.Load(), 3)
}

func testWrongPassword(t *testing.T, locking *sandbox.Keystone) {
	e := harness.New(t)
	d := e.Delegation()
	r := startRelay(e)
	r.follow(func(c *call) {
		if strings.Contains(c.body, e.Service.Name) {
			c.fetch(locking)
		}
	})
	file := filepath.Join(t.TempDir(), "password")
	harness.Check(t, os.WriteFile(file, []byte("not-the-password\n"), 0o600))
	reconfigure(e, func(c *config.Config) {
		r.insert(c)
		c.Keystone.Password, c.Keystone.PasswordFile = "", file
	})

	for range 20 {
		e.Refused(d.Mint(), http.StatusServiceUnavailable)
	}
	harness.Equal(t, "refusals", metric(e, `oauth_proxy_refusals_total{reason="service_login"}`), 20)
	e.AwaitLog("check keystone.username")
	expectOrdinaryTraffic(e, d.User)
	harness.Equal(t, "readiness", readiness(e), http.StatusOK)

	harness.Check(t, os.WriteFile(file, []byte(e.Service.Password+"\n"), 0o600))
	// The tokens of that Keystone may expire before a busy machine has used them.
	await(e, d.Mint, http.StatusCreated)
}

func TestAServiceUserThatIsMadeAgainNeedsNoRestart(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	old := e.Delegation()
	harness.Check(t, e.Admin.Call(t.Context(), http.MethodDelete, "/v3/users/"+e.Service.ID, "", http.StatusNoContent))
	again := `{"user":{"name":` + sandbox.Quote(e.Service.Name) + `,"password":` + sandbox.Quote(e.Service.Password) + `}}`
	harness.Check(t, e.Admin.Call(t.Context(), http.MethodPost, "/v3/users", again, http.StatusCreated))

	d := e.Delegate(old.Consumer, old.User)
	shown := harness.Must(e.Expect(sandbox.Validate(e.Admin.Token, e.Token(d.Mint()).ID), http.StatusOK).Token())(t)
	harness.Equal(t, "its access token", shown.OAuth.AccessTokenID, d.Access.Key)
	e.Refused(old.Mint(), http.StatusUnauthorized)
}

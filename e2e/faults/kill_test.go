//go:build e2e

package faults

import (
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestNothingAcknowledgedIsLostToAKill(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	e.Redis.Args = append(e.Redis.Args, "--appendfsync", "always")
	kill := func() {
		e.Proxy.Kill()
		harness.Check(t, e.Redis.Restart(t.Context()))
		harness.Check(t, e.Proxy.Start(t.Context()))
	}
	kill()

	d := harness.Delegation{User: e.User(), Consumer: e.Consumer()}
	kill()
	request := e.RequestToken(d.Consumer, d.User.ProjectID)
	kill()
	verifier := e.Authorize(d.User, request)
	kill()
	d.Access = e.Exchange(d.Consumer, request, verifier)
	kill()
	e.Refused(sandbox.Exchange(d.Consumer, request, verifier), http.StatusUnauthorized)
	mint := d.Mint()
	token := e.Token(mint)
	kill()
	e.Refused(mint, http.StatusUnauthorized)
	e.Expect(sandbox.Validate(e.Admin.Token, token.ID), http.StatusOK)
	e.Expect(d.Revoke(), http.StatusNoContent)
	kill()
	e.Refused(d.Mint(), http.StatusUnauthorized)
	e.Refused(sandbox.Validate(e.Admin.Token, token.ID), http.StatusNotFound)
}

func TestATrustThatAKillLeftUnrecordedIsDeleted(t *testing.T) {
	t.Parallel()
	for name, late := range map[string]bool{"made at once": false, "made after the first search": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			e := harness.New(t)
			d := e.Delegation()
			kept, request := e.Trusts(d.User.ID), e.RequestToken(d.Consumer, d.User.ProjectID)
			r := startRelay(e)
			reconfigure(e, func(c *config.Config) {
				r.insert(c)
				c.Keystone.Timeout = 3 * time.Second // The wait for a lost trust follows from it.
			})
			_, release := r.hold(sandbox.Authorize(d.User.Token, request.Key, "member"), (*call).createsTrust)
			e.Proxy.Kill()

			// Searches are kept from Keystone until the trust exists, but for the one that is to miss it.
			var made, missed atomic.Bool
			r.follow(func(c *call) {
				if c.listsTrusts() && !made.Load() && (!late || missed.Load()) {
					c.hangUp()
				} else if c.listsTrusts() {
					c.fetch(e.Keystone)
					missed.Store(true)
				}
			})
			harness.Check(t, e.Proxy.Start(t.Context()))
			if late {
				harness.Within(t, harness.SearchPatience, "the worker has searched", missed.Load)
			}
			release()
			harness.Eventually(t, "the trust exists", func() bool { return len(e.Trusts(d.User.ID)) == 2 })
			made.Store(true)

			harness.Within(t, harness.SearchPatience, "the trust is deleted", func() bool { return len(e.Trusts(d.User.ID)) < 2 })
			harness.Equal(t, "trusts", e.Trusts(d.User.ID), kept)
			reconfigure(e, func(c *config.Config) { c.Keystone.Timeout = harness.Patience })
			d.Access = e.Exchange(d.Consumer, request, e.Authorize(d.User, request))
			e.Token(d.Mint())
		})
	}
}

func TestOwedDeletionsGoOnAfterAKill(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	revoked := e.Delegation()
	user, deleted := revoked.User, e.Consumer()
	ended := []harness.Delegation{revoked, e.Delegate(deleted, user), e.Delegate(deleted, user)}
	r := startRelay(e)
	reconfigure(e, r.insert)

	var tried atomic.Bool
	r.follow(func(c *call) {
		if c.deletesTrust() {
			tried.Store(true)
			c.hangUp()
		}
	})
	e.Expect(sandbox.DeleteConsumer(e.Admin.Token, deleted.Key), http.StatusNoContent)
	e.Expect(revoked.Revoke(), http.StatusNoContent)
	harness.Eventually(t, "a deletion has failed", tried.Load)
	e.Proxy.Kill()
	harness.Equal(t, "trusts at the kill", len(e.Trusts(user.ID)), len(ended))

	other := e.Replica()
	for _, d := range ended {
		other.Refused(d.Mint(), http.StatusUnauthorized)
	}
	r.follow(func(*call) {})
	harness.Eventually(t, "nothing is owed", func() bool { return metric(other, "oauth_proxy_owed_deletions") == 0 && len(e.Trusts(user.ID)) == 0 })
}

func TestATrustOnWhichKeystoneAlwaysFailsHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	first := e.Delegation()
	trust := e.Trusts(first.User.ID)[0]
	second := e.Delegate(first.Consumer, first.User) // One consumer's debts stand in one line.
	r := startRelay(e)
	reconfigure(e, r.insert)
	var mended atomic.Bool
	r.follow(func(c *call) {
		if c.deletesTrust() && (!mended.Load() || c.URL.Path != trustsPath+"/"+trust.ID) {
			c.hangUp()
		}
	})
	e.Expect(first.Revoke(), http.StatusNoContent)
	e.Expect(second.Revoke(), http.StatusNoContent)
	e.Proxy.Kill()
	mended.Store(true)
	time.Sleep(2 * time.Second) // Both fall due, and the later goes first.
	harness.Check(t, e.Proxy.Start(t.Context()))
	harness.Eventually(t, "the earlier trust is deleted", func() bool { return len(e.Trusts(first.User.ID)) == 1 })
}

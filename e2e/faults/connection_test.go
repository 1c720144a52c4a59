//go:build e2e

package faults

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// The relay closes an old connection just as a request arrives on it. Any earlier, and the proxy would see it in time.
func TestAClosingConnectionCausesNoErrorWhereARetryIsSafe(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d := e.Delegation()
	r := startRelay(e)
	reconfigure(e, r.insert)
	token := e.Token(d.Mint())

	var closed atomic.Int32
	r.follow(func(c *call) {
		if c.reused {
			closed.Add(1)
			c.hangUp()
		}
	})
	for name, c := range map[string]struct {
		request func() sandbox.Request
		status  int
	}{
		"a read":         {always(sandbox.Get(d.User.Token, "/v3/auth/projects")), http.StatusOK},
		"a HEAD":         {always(sandbox.Request{Method: http.MethodHead, Path: "/v3"}), http.StatusOK},
		"a check":        {always(sandbox.Validate(token.ID, token.ID)), http.StatusOK},
		"an OAuth route": {always(sandbox.Get(e.Admin.Token, sandbox.ConsumersPath)), http.StatusOK},
		"a mint":         {d.Mint, http.StatusCreated},
	} {
		closed.Store(0)
		harness.Eventually(t, name+" meets a closing connection", func() bool {
			e.Expect(c.request(), c.status)
			return closed.Load() > 0
		})
	}
}

func TestARequestThatMayHaveTakenEffectIsNotSentTwice(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d := e.Delegation()
	r := startRelay(e)
	reconfigure(e, r.insert)
	to := func(path string) func(*call) bool { return func(c *call) bool { return c.URL.Path == path } }
	const nothing = "/v3/regions/nothing"

	for name, c := range map[string]struct {
		request func() sandbox.Request
		matches func(*call) bool
	}{
		"a POST":                {always(newRegion(e)), to("/v3/regions")},
		"a POST that has a key": {always(newRegion(e).WithHeader("Idempotency-Key", "1")), to("/v3/regions")},
		"a DELETE":              {always(sandbox.Request{Method: http.MethodDelete, Path: nothing, Token: e.Admin.Token}), to(nothing)},
		"a password":            {always(login(d.User)), func(c *call) bool { return strings.Contains(c.body, d.User.Password) }},
		"a new trust": {func() sandbox.Request {
			return sandbox.Authorize(d.User.Token, e.RequestToken(d.Consumer, d.User.ProjectID).Key, "member")
		}, (*call).createsTrust},
	} {
		var sent, onOld atomic.Int32
		r.follow(func(arrived *call) {
			if c.matches(arrived) {
				if sent.Add(1); arrived.reused {
					onOld.Add(1)
				}
				arrived.fetch(e.Keystone)
				arrived.hangUp()
			}
		})
		harness.Eventually(t, name+" meets a closing connection", func() bool {
			// This leaves a connection open for requests that are sent once.
			e.Refused(sandbox.Request{Method: http.MethodDelete, Path: "/v3/regions/other", Token: e.Admin.Token}, http.StatusNotFound)
			sent.Store(0)
			e.Refused(c.request(), http.StatusServiceUnavailable)
			harness.Equal(t, name+": times sent", sent.Load(), 1)
			return onOld.Load() > 0
		})
	}
}

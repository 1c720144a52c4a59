//go:build e2e

package faults

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const (
	breakerState  = "oauth_proxy_keystone_breaker_state"
	breakerOpened = "the circuit breaker is open"
)

// The subtests take turns on one Keystone, since its start is dear.
func TestKeystoneFails(t *testing.T) {
	t.Parallel()
	k := harness.Sibling(t, sandbox.KeystoneOptions{Workers: 1})
	t.Run("no client can open the breaker", func(t *testing.T) { testProvocations(t, k) })
	t.Run("a hang does not exhaust the proxy", func(t *testing.T) { testHangWithManyRequests(t, k) })
	t.Run("hung", func(t *testing.T) { testOutage(t, k, k.Pause, k.Resume) })
	t.Run("down", func(t *testing.T) {
		testOutage(t, k, k.Kill, func() { harness.Check(t, k.Start(t.Context())) })
	})
}

func testOutage(t *testing.T, k *sandbox.Keystone, begin, end func()) {
	e := harness.NewOn(t, k)
	d := e.Delegation()
	token, request := e.Token(d.Mint()), e.RequestToken(d.Consumer, d.User.ProjectID)
	reconfigure(e, func(c *config.Config) { c.Keystone.Timeout = time.Second })
	await(e, d.Mint, http.StatusCreated)

	begin()
	proxies := []*harness.Env{e, e.Replica()} // The second starts in the fault.
	refusesAll := func(p *harness.Env) {
		expectUnavailable(p, map[string]sandbox.Request{
			"the version":               version,
			"a login":                   login(d.User),
			"a change":                  newRegion(e),
			"an ordinary token's check": sandbox.Validate(e.Admin.Token, d.User.Token),
			"a delegated token's check": sandbox.Validate(token.ID, token.ID),
			"a guarded route":           sandbox.Get(token.ID, trustsPath),
			"an authorization":          sandbox.Authorize(d.User.Token, request.Key, "member"),
			"a mint":                    d.Mint(),
		})
	}
	for _, p := range proxies {
		refusesAll(p)
	}
	for _, p := range proxies {
		harness.Eventually(t, "the breaker opens", func() bool { return metric(p, breakerState) != 0 })
		refusesAll(p)
		p.AwaitLog(breakerOpened)
		harness.Equal(t, "readiness", readiness(p), http.StatusOK)
		p.RequestToken(d.Consumer, d.User.ProjectID)
	}

	end()
	for _, p := range proxies {
		harness.Eventually(t, "the breaker closes with no request's help", func() bool { return metric(p, breakerState) == 0 })
		await(p, d.Mint, http.StatusCreated)
		await(p, always(sandbox.Validate(token.ID, token.ID)), http.StatusOK)
	}
}

// newRegion is a request that takes effect each time that it is sent.
func newRegion(e *harness.Env) sandbox.Request {
	return sandbox.Request{Method: http.MethodPost, Path: "/v3/regions", Token: e.Admin.Token, Body: `{"region":{}}`}
}

func testProvocations(t *testing.T, k *sandbox.Keystone) {
	e := harness.NewOn(t, k, func(c *config.Config) { c.HTTP.StallTimeout = time.Hour })
	const times = 8

	// Each of these would occupy Keystone's only worker.
	for range times {
		connect(e, postHeaders("/v3/users", 100_000)).drip()
	}
	expectAll(sendMany(e, times, always(sandbox.Get("no-token", "/v3/users"))), http.StatusUnauthorized)
	expectAll(sendMany(e, times, always(sandbox.Get("", "/v3/nothing"))), http.StatusNotFound)

	// The proxy takes headers of this size, and uWSGI closes the connection on them.
	expectAll(sendMany(e, times, always(version.WithHeader("X-Large", strings.Repeat("a", 66_000)))), http.StatusServiceUnavailable)

	for range times {
		broken := connect(e, "POST /v3/users HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\nnot a length\r\n")
		harness.Equal(t, "the answer to a broken body", broken.status(), http.StatusBadRequest)
	}
	for i := range times {
		ctx, cancel := context.WithTimeout(t.Context(), time.Duration(i+1)*time.Millisecond)
		<-sendWithin(ctx, e, sandbox.Get(e.Admin.Token, "/v3/users")).done
		cancel()
	}

	expectOrdinaryTraffic(e, e.User())
	harness.Equal(t, "the breaker opened", strings.Contains(e.Proxy.Log(), breakerOpened), false)
}

func testHangWithManyRequests(t *testing.T, k *sandbox.Keystone) {
	const connections = 40
	e := harness.NewOn(t, k, func(c *config.Config) { c.HTTP.MaxConnections, c.Keystone.Timeout = connections, 2*time.Minute })
	consumer := e.Consumer()
	k.Pause()
	defer k.Resume()

	waiting := sendMany(e, connections/2, always(version))
	refused := make(chan struct{}, connections)
	for len(refused) == 0 {
		if len(waiting) == connections {
			t.Fatal("requests to a hung Keystone have taken every connection")
		}
		p := send(e, version)
		go func() {
			<-p.done
			refused <- struct{}{}
		}()
		waiting = append(waiting, p)
		time.Sleep(500 * time.Millisecond)
	}
	expectAll(sendMany(e, 3*connections, always(version)), http.StatusServiceUnavailable)
	e.RequestToken(consumer, e.Admin.ProjectID)
	harness.Equal(t, "readiness", readiness(e), http.StatusOK)

	k.Resume()
	served := 0
	for _, p := range waiting {
		if p.answer().Status == http.StatusOK {
			served++
		}
	}
	if served < connections/2-1 { // The service user's login may have had a place.
		t.Errorf("only %d of the waiting requests were served", served)
	}
	await(e, always(version), http.StatusOK)
}

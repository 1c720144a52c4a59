//go:build e2e

package faults

import (
	"errors"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func terminate(e *harness.Env) {
	e.T.Helper()
	e.Proxy.Signal(syscall.SIGTERM)
	harness.Eventually(e.T, "readiness fails", func() bool {
		resp, err := sandbox.NewClient(e.Proxy.AdminURL).Do(e.T.Context(), sandbox.Get("", "/readyz"))
		return err != nil || resp.Status == http.StatusServiceUnavailable
	})
}

func TestSIGTERMFailsReadinessFirstAndGoesOnServing(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.HTTP.ShutdownDelay = time.Hour })
	harness.Equal(t, "readiness before", readiness(e), http.StatusOK)
	terminate(e)
	harness.Equal(t, "readiness after", readiness(e), http.StatusServiceUnavailable)
	e.Token(e.Delegation().Mint())
}

func TestSIGTERMLetsRequestsInFlightFinish(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.HTTP.ShutdownTimeout, c.HTTP.ReadHeaderTimeout = time.Hour, time.Hour })
	d := harness.Delegation{User: e.User(), Consumer: e.Consumer()}
	request := e.RequestToken(d.Consumer, d.User.ProjectID)
	r := startRelay(e)
	reconfigure(e, r.insert)

	body := login(d.User).Body
	inHeaders, inBody := connect(e, "GET /v3 HTTP/1.1\r\n"), connect(e, postHeaders(sandbox.TokensPath, len(body))+body[:9])
	idle := connect(e, getVersion)
	harness.Equal(t, "status", idle.status(), http.StatusOK)
	atKeystone, release := r.hold(sandbox.Authorize(d.User.Token, request.Key, "member"), (*call).createsTrust)

	terminate(e)
	idle.awaitClose()
	harness.Equal(t, "begun in its headers", inHeaders.write("Host: h\r\n\r\n").status(), http.StatusOK)
	harness.Equal(t, "begun in its body", inBody.write(body[9:]).status(), http.StatusCreated)
	release()
	var answer struct {
		Token struct {
			Verifier string `json:"oauth_verifier"`
		}
	}
	harness.Check(t, atKeystone.answer().Decode(&answer))
	harness.Check(t, e.Proxy.Wait(t.Context()))
	e.Replica().Exchange(d.Consumer, request, answer.Token.Verifier)
}

func TestSIGTERMUnderLoadDropsNoRequest(t *testing.T) {
	t.Parallel()
	// The clients must have left when the delay ends, also on a busy machine.
	e := harness.New(t, func(c *config.Config) { c.HTTP.ShutdownDelay, c.OAuth.RateLimit = 10*time.Second, 0 })
	consumer := e.Consumer()
	var served atomic.Int32
	var unready atomic.Bool
	var clients sync.WaitGroup
	for range 8 {
		clients.Go(func() {
			// These keep their connections, and repeat no POST.
			client := &sandbox.Client{URL: e.Proxy.URL, HTTP: &http.Client{Transport: &http.Transport{}}}
			defer client.HTTP.CloseIdleConnections()
			// Like a load balancer, each is a little late to notice.
			for late := 10; late > 0 && t.Context().Err() == nil; time.Sleep(10 * time.Millisecond) {
				if unready.Load() {
					late--
				}
				_, err := client.OAuthToken(t.Context(), sandbox.RequestToken(consumer, e.Admin.ProjectID))
				if err != nil && !errors.Is(err, syscall.ECONNREFUSED) && t.Context().Err() == nil {
					t.Error(err)
				}
				served.Add(1)
			}
		})
	}
	harness.Eventually(t, "the load runs", func() bool { return served.Load() > 50 })
	terminate(e)
	unready.Store(true)
	clients.Wait()
	harness.Check(t, e.Proxy.Wait(t.Context()))
}

func TestSIGTERMEndsAtItsDeadlineAndSaysSo(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	r := startRelay(e)
	reconfigure(e, func(c *config.Config) {
		r.insert(c)
		c.HTTP.ShutdownTimeout, c.Keystone.Timeout = time.Second, 2*time.Minute
	})
	r.hold(version, func(c *call) bool { return c.URL.Path == version.Path })
	if err := e.Proxy.Terminate(t.Context()); err == nil || !strings.Contains(e.Proxy.Log(), "http.shutdown_timeout: 1") {
		t.Errorf("it does not report the request that it cut off: %v", err)
	}
}

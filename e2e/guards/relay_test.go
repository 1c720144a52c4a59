//go:build e2e

package guards

import (
	"bytes"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// relay stands between a proxy and the real Keystone. It records the calls, and
// lets a test hold or answer some of them.
type relay struct {
	keystone http.Handler

	mu    sync.Mutex
	calls []call
	rule  func(c call, w http.ResponseWriter, pass func(http.ResponseWriter))
}

// call is a request as Keystone gets it.
type call struct {
	method, path, body string
	header             http.Header
}

func (c call) deletesTrust() bool {
	return c.method == http.MethodDelete && strings.HasPrefix(c.path, trustsPath)
}

func (c call) createsTrust() bool { return c.method == http.MethodPost && c.path == trustsPath }

// mintedTrust is the trust that a login is scoped to, or "".
func (c call) mintedTrust() string { return gjson.Get(c.body, "auth.scope.OS-TRUST:trust.id").Str }

// behindRelay starts a proxy whose Keystone is a relay to k.
func behindRelay(t *testing.T, k *sandbox.Keystone, changes ...func(*config.Config)) (*harness.Env, *relay) {
	t.Helper()
	forward := httputil.NewSingleHostReverseProxy(harness.Must(url.Parse(k.URL))(t))
	forward.ErrorLog = log.New(io.Discard, "", 0)
	r := &relay{keystone: forward}
	server := httptest.NewServer(r)
	t.Cleanup(server.Close)
	return harness.NewOn(t, k, append(changes, func(c *config.Config) { c.Keystone.URL = server.URL })...), r
}

func (r *relay) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	body, err := io.ReadAll(req.Body)
	if err != nil {
		return
	}
	req.Body = io.NopCloser(bytes.NewReader(body))
	c := call{req.Method, req.URL.Path, string(body), req.Header}
	r.mu.Lock()
	r.calls = append(r.calls, c)
	rule := r.rule
	r.mu.Unlock()
	pass := func(w http.ResponseWriter) { r.keystone.ServeHTTP(w, req) }
	if rule == nil {
		pass(w)
	} else {
		rule(c, w, pass)
	}
}

// follow replaces the rule. Nil passes every call.
func (r *relay) follow(rule func(c call, w http.ResponseWriter, pass func(http.ResponseWriter))) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rule = rule
}

func (r *relay) count(matches func(call) bool) (n int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, c := range r.calls {
		if matches(c) {
			n++
		}
	}
	return n
}

// keepTrusts fails every deletion of a trust, so that only the proxy knows of a delegation's end.
func (r *relay) keepTrusts() {
	r.follow(func(c call, w http.ResponseWriter, pass func(http.ResponseWriter)) {
		if c.deletesTrust() {
			w.WriteHeader(http.StatusInternalServerError)
		} else {
			pass(w)
		}
	})
}

// moment is where a call is held.
type moment string

const (
	beforeKeystone moment = "before Keystone sees it"
	afterKeystone  moment = "after Keystone has answered"
)

// overtake sends a request, holds the first of its calls that matches, runs
// meanwhile, and returns the request's answer.
func (r *relay) overtake(e *harness.Env, request sandbox.Request, matches func(call) bool, at moment, meanwhile func()) *sandbox.Response {
	e.T.Helper()
	held, released := make(chan struct{}), make(chan struct{})
	release := sync.OnceFunc(func() { close(released) })
	defer release()
	var taken atomic.Bool
	r.follow(func(c call, w http.ResponseWriter, pass func(http.ResponseWriter)) {
		if !matches(c) || taken.Swap(true) {
			pass(w)
			return
		}
		answer := httptest.NewRecorder()
		if at == afterKeystone {
			pass(answer)
		}
		close(held)
		<-released
		if at == beforeKeystone {
			pass(answer)
		}
		maps.Copy(w.Header(), answer.Header())
		w.WriteHeader(answer.Code)
		_, _ = answer.Body.WriteTo(w)
	})

	var resp *sandbox.Response
	done := make(chan error, 1)
	go func() {
		var err error
		resp, err = e.Client.Do(e.T.Context(), request)
		done <- err
	}()
	select {
	case <-held:
	case err := <-done:
		e.T.Fatalf("the request ended before the call to hold: %v %v", resp, err)
	}
	meanwhile()
	release()
	harness.Check(e.T, <-done)
	return resp
}

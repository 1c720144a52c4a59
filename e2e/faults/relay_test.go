//go:build e2e

package faults

import (
	"bytes"
	"context"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const trustsPath = "/v3/OS-TRUST/trusts"

// relay stands before the real Keystone and keeps connections open, as Apache
// would. Through it a test picks the moment of a fault.
type relay struct {
	env  *harness.Env
	url  string
	rule atomic.Pointer[func(*call)]
}

// call is a request at the relay. Unless a rule has fetched its answer, the relay does.
type call struct {
	*http.Request
	body string
	// reused says that its connection has carried a request before.
	reused bool
	answer *httptest.ResponseRecorder
}

func (c *call) createsTrust() bool { return c.Method == http.MethodPost && c.URL.Path == trustsPath }
func (c *call) listsTrusts() bool  { return c.Method == http.MethodGet && c.URL.Path == trustsPath }

func (c *call) deletesTrust() bool {
	return c.Method == http.MethodDelete && strings.HasPrefix(c.URL.Path, trustsPath)
}

// fetch has a Keystone carry the call out, even if the proxy is gone.
func (c *call) fetch(k *sandbox.Keystone) {
	target, _ := url.Parse(k.URL) // The sandbox made it.
	ctx, cancel := context.WithTimeout(context.Background(), harness.Patience)
	defer cancel()
	out := c.WithContext(ctx)
	out.Body, c.answer = io.NopCloser(strings.NewReader(c.body)), httptest.NewRecorder()
	httputil.NewSingleHostReverseProxy(target).ServeHTTP(c.answer, out)
}

// hangUp closes the connection without an answer, and does not return.
func (*call) hangUp() { panic(http.ErrAbortHandler) }

type usedKey struct{}

func startRelay(e *harness.Env) *relay {
	r := &relay{env: e}
	r.follow(func(*call) {})
	server := httptest.NewUnstartedServer(r)
	server.Config.ConnContext = func(ctx context.Context, _ net.Conn) context.Context {
		return context.WithValue(ctx, usedKey{}, new(atomic.Bool))
	}
	server.Start()
	e.T.Cleanup(server.Close)
	r.url = server.URL
	return r
}

// insert is the change of settings that puts the relay before Keystone.
func (r *relay) insert(c *config.Config) { c.Keystone.URL = r.url }

func (r *relay) follow(rule func(*call)) { r.rule.Store(&rule) }

func (r *relay) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	var body bytes.Buffer
	if _, err := body.ReadFrom(req.Body); err != nil {
		return
	}
	c := &call{Request: req, body: body.String(), reused: req.Context().Value(usedKey{}).(*atomic.Bool).Swap(true)}
	if (*r.rule.Load())(c); c.answer == nil {
		c.fetch(r.env.Keystone)
	}
	maps.Copy(w.Header(), c.answer.Header())
	w.WriteHeader(c.answer.Code)
	_, _ = c.answer.Body.WriteTo(w)
}

// hold sends a request until one of its calls matches, and keeps that call from
// Keystone until release is called.
func (r *relay) hold(request sandbox.Request, matches func(*call) bool) (_ *pending, release func()) {
	t := r.env.T
	t.Helper()
	held, released := make(chan struct{}), make(chan struct{})
	var taken atomic.Bool
	r.follow(func(c *call) {
		if !matches(c) || taken.Swap(true) {
			return
		}
		close(held)
		select {
		case <-released:
		case <-t.Context().Done():
			c.hangUp()
		}
	})
	for timeout := time.After(harness.Patience); ; {
		p := send(r.env, request)
		select {
		case <-held:
			return p, sync.OnceFunc(func() { close(released) })
		case <-p.done:
			// A busy machine may have made an earlier call time out.
			harness.Refusal(t, p.answer(), http.StatusServiceUnavailable)
			if t.Failed() {
				t.FailNow()
			}
		case <-timeout:
			t.Fatal("the call to hold never came")
		}
	}
}

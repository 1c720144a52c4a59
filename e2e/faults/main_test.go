//go:build e2e

package faults

import (
	"context"
	"flag"
	"net/http"
	"regexp"
	"strconv"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestMain(m *testing.M) {
	// These tests mostly wait, so more of them run at once than there are cores.
	if err := flag.Set("test.parallel", "10"); err != nil {
		panic(err)
	}
	harness.Main(m)
}

func login(user sandbox.User) sandbox.Request {
	return sandbox.Login(user, sandbox.ProjectScope(user.ProjectID))
}

var version = sandbox.Get("", "/v3")

// reconfigure restarts the proxy. A test sets short time-outs only after its
// preparations, which must not fail on a busy machine.
func reconfigure(e *harness.Env, change func(*config.Config)) {
	e.T.Helper()
	harness.Check(e.T, e.Proxy.Reconfigure(e.T.Context(), change))
}

func readiness(e *harness.Env) int {
	e.T.Helper()
	return e.At(e.Proxy.AdminURL).Do(sandbox.Get("", "/readyz")).Status
}

func metric(e *harness.Env, series string) float64 {
	e.T.Helper()
	page := e.At(e.Proxy.AdminURL).Expect(sandbox.Get("", "/metrics"), http.StatusOK).Body
	match := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(series) + ` (\S+)$`).FindSubmatch(page)
	if match == nil {
		e.T.Fatalf("there is no metric %s", series)
	}
	return harness.Must(strconv.ParseFloat(string(match[1]), 64))(e.T)
}

// await sends the request, signed anew each time, until its answer has that status.
func await(e *harness.Env, request func() sandbox.Request, status int) {
	e.T.Helper()
	harness.Eventually(e.T, request().Path+" gives "+strconv.Itoa(status), func() bool { return e.Do(request()).Status == status })
}

// pending is a request in flight. Its other fields may be read once done is closed.
type pending struct {
	t    testing.TB
	done chan struct{}
	resp *sandbox.Response
	err  error
}

func send(e *harness.Env, r sandbox.Request) *pending { return sendWithin(e.T.Context(), e, r) }

func sendWithin(ctx context.Context, e *harness.Env, r sandbox.Request) *pending {
	p := &pending{t: e.T, done: make(chan struct{})}
	go func() {
		defer close(p.done)
		p.resp, p.err = e.Client.Do(ctx, r)
	}()
	return p
}

func sendMany(e *harness.Env, n int, request func() sandbox.Request) (all []*pending) {
	for range n {
		all = append(all, send(e, request()))
	}
	return all
}

func always(r sandbox.Request) func() sandbox.Request { return func() sandbox.Request { return r } }

func (p *pending) answer() *sandbox.Response {
	p.t.Helper()
	<-p.done
	return harness.Must(p.resp, p.err)(p.t)
}

func expectAll(all []*pending, status int) {
	for _, p := range all {
		p.t.Helper()
		if resp := p.answer(); resp.Status != status {
			p.t.Fatalf("want %d, got %s", status, resp)
		}
	}
}

// expectUnavailable sends the requests at once, so that their time-outs overlap.
func expectUnavailable(e *harness.Env, requests map[string]sandbox.Request) {
	e.T.Helper()
	sent := map[string]*pending{}
	for name, r := range requests {
		sent[name] = send(e, r)
	}
	for name, p := range sent {
		if resp := p.answer(); resp.Status == http.StatusServiceUnavailable {
			harness.Refusal(e.T, resp, http.StatusServiceUnavailable)
		} else {
			e.T.Errorf("%s: want 503, got %.200s", name, resp)
		}
	}
}

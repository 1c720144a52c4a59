//go:build e2e

package consent

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
)

func (b *browser) showsOutage() {
	b.e.T.Helper()
	b.shows(http.StatusServiceUnavailable, "The cloud cannot be reached", "Try again", b.page.Header.Get("X-Openstack-Request-Id"))
	if b.page.Header.Get("Retry-After") == "" || b.page.Header.Get("Set-Cookie") != "" {
		b.e.T.Errorf("the headers are %v", b.page.Header)
	}
}

func TestWithoutKeystoneNobodyIsToldThatTheirPasswordIsWrong(t *testing.T) {
	t.Parallel()
	var down atomic.Bool
	relay := httputil.NewSingleHostReverseProxy(harness.Must(url.Parse(harness.Keystone(t).URL))(t))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if down.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		relay.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	e := harness.New(t, withPages, func(c *config.Config) { c.Keystone.URL = server.URL })
	user := e.User()
	r := newRequest(e, user.ProjectID, "oob")
	anonymous := newBrowser(e).open(r.link)
	asked, leaving := anonymous.copy().signIn(user), anonymous.copy().signIn(user)

	down.Store(true)
	anonymous.copy().signIn(user).showsOutage()
	anonymous.copy().paste(user.Token).showsOutage()
	asked.copy().approve().showsOutage()
	asked.copy().open(applications).showsOutage()
	leaving.copy().submit("sign_out", nil).shows(http.StatusOK, signedOut)

	down.Store(false)
	harness.Eventually(t, "the page is back", func() bool { return asked.open(r.link).page.Status == http.StatusOK })
	e.Exchange(r.consumer, r.token, asked.approve().page.verifier)
	leaving.open(applications).shows(http.StatusOK, signedOut)
}

func TestWithoutRedisNobodySignsInAndNoLinkIsCalledDead(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages, func(c *config.Config) { c.Redis.Timeout = 3 * time.Second })
	user := e.User()
	r := newRequest(e, user.ProjectID, "oob")
	anonymous := newBrowser(e).open(applications)
	own, pasted := anonymous.copy().signIn(user), anonymous.copy().paste(user.Token)

	e.Redis.Kill()
	anonymous.copy().signIn(user).showsOutage()
	anonymous.copy().open(r.link).showsOutage()
	own.copy().open(applications).showsOutage()
	own.copy().submit("sign_out", nil).shows(http.StatusOK, signedOut)
	pasted.submit("sign_out", nil).shows(http.StatusServiceUnavailable, "Signed out of this browser")
	pasted.open(applications).shows(http.StatusOK, signedOut)

	harness.Check(t, e.Redis.Start(t.Context()))
	harness.Eventually(t, "the page is back", func() bool { return own.open(applications).page.Status == http.StatusOK })
	own.shows(http.StatusOK, signedOut)
}

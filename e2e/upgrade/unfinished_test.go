//go:build matrix

package upgrade

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// trustRelay puts a relay before Keystone. While it is broken, it deletes and
// lists no trust, and loses the answer to a creation.
func trustRelay(t *testing.T) (use func(*config.Config), broken *atomic.Bool) {
	t.Helper()
	broken = new(atomic.Bool)
	keystone := httputil.NewSingleHostReverseProxy(harness.Must(url.Parse(harness.Keystone(t).URL))(t))
	relay := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !broken.Load() || !strings.Contains(r.URL.Path, "/OS-TRUST/") {
			keystone.ServeHTTP(w, r)
			return
		}
		if r.Method == http.MethodPost {
			keystone.ServeHTTP(httptest.NewRecorder(), r)
		}
		w.WriteHeader(http.StatusInternalServerError)
	}))
	t.Cleanup(relay.Close)
	return func(c *config.Config) { c.Keystone.URL, c.Keystone.Timeout = relay.URL, 15*time.Second }, broken
}

func TestTheTrustsThatAReleaseLostOrStillOwedAreDeleted(t *testing.T) {
	afterEveryRelease(t, finishWhatWasLeft)
}

func finishWhatWasLeft(t *testing.T, release sandbox.Release) {
	relay, broken := trustRelay(t)
	current := harness.New(t, relay)
	released := current.ReplicaOf(release)
	current.Proxy.Kill()

	kept := released.Delegation()
	user, keptTrusts := kept.User, released.Trusts(kept.User.ID)
	revoked, ofDeleted := released.Delegate(kept.Consumer, user), released.Delegate(released.Consumer(), user)
	broken.Store(true)
	released.Expect(revoked.Revoke(), http.StatusNoContent)
	released.Expect(sandbox.DeleteConsumer(released.Admin.Token, ofDeleted.Consumer.Key), http.StatusNoContent)
	released.Refused(sandbox.Authorize(user.Token, released.RequestToken(kept.Consumer, user.ProjectID).Key, "member"), http.StatusServiceUnavailable)
	released.Proxy.Kill()
	harness.Equal(t, "trusts that the release left", len(released.Trusts(user.ID)), 4)

	broken.Store(false)
	harness.Check(t, current.Proxy.Start(t.Context()))
	harness.Eventually(t, "one trust is left", func() bool { return len(current.Trusts(user.ID)) == 1 })
	harness.Equal(t, "trusts", current.Trusts(user.ID), keptTrusts)
	current.Token(kept.Mint())
}

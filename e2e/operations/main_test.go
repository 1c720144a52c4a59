//go:build e2e

package operations

import (
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestMain(m *testing.M) { harness.Main(m) }

// documented returns the first group of each match in a page of the manual.
func documented(t *testing.T, page, pattern string) (found []string) {
	t.Helper()
	text := string(harness.Must(os.ReadFile("../../docs/" + page))(t))
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	if len(found) == 0 {
		t.Fatalf("docs/%s has nothing like %s", page, pattern)
	}
	return found
}

func toKeystone(t *testing.T) http.Handler {
	forward := httputil.NewSingleHostReverseProxy(harness.Must(url.Parse(harness.Keystone(t).URL))(t))
	forward.ErrorLog = log.New(t.Output(), "", 0)
	return forward
}

// rule reports whether it has answered a call in Keystone's place.
type rule func(http.ResponseWriter, *http.Request) bool

// behindRelay starts a proxy whose calls to the real Keystone pass the rule that was last given to follow.
func behindRelay(t *testing.T, changes ...func(*config.Config)) (e *harness.Env, follow func(rule)) {
	var current atomic.Pointer[rule]
	keystone := toKeystone(t)
	relay := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if answer := current.Load(); answer == nil || *answer == nil || !(*answer)(w, r) {
			keystone.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(relay.Close)
	changes = append(changes, func(c *config.Config) { c.Keystone.URL = relay.URL })
	return harness.New(t, changes...), func(r rule) { current.Store(&r) }
}

func deletesTrust(r *http.Request) bool {
	return r.Method == http.MethodDelete && strings.HasPrefix(r.URL.Path, "/v3/OS-TRUST/trusts/")
}

func keepTrusts(w http.ResponseWriter, r *http.Request) bool {
	if deletesTrust(r) {
		w.WriteHeader(http.StatusInternalServerError)
	}
	return deletesTrust(r)
}

func get(path string) sandbox.Request { return sandbox.Request{Method: http.MethodGet, Path: path} }

// takeEveryStep goes from a new consumer to a revocation that Keystone knows of.
func takeEveryStep(e *harness.Env) {
	e.T.Helper()
	d := e.Delegation()
	mint := d.Mint()
	token := e.Token(mint)
	e.Refused(mint, http.StatusUnauthorized)
	shown := harness.Must(e.Expect(sandbox.Validate(e.Admin.Token, token.ID), http.StatusOK).Token())(e.T)
	harness.Equal(e.T, "the token's access token", shown.OAuth.AccessTokenID, d.Access.Key)
	e.Expect(d.Revoke(), http.StatusNoContent)
	e.Refused(d.Mint(), http.StatusUnauthorized)
	harness.Eventually(e.T, "the trust is deleted", func() bool { return len(e.Trusts(d.User.ID)) == 0 })
}

// startWith starts one more proxy, with the settings of e and a change.
func startWith(e *harness.Env, change func(*config.Config)) *harness.Env {
	e.T.Helper()
	cloud, c := *e.Cloud, e.Proxy.Config
	c.Listen, c.AdminListen = "", ""
	change(&c)
	cloud.Proxy = harness.Must(harness.Sandbox(e.T).StartProxy(e.T.Context(), c))(e.T)
	return harness.Bind(e.T, &cloud)
}

//go:build e2e

package consent

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
)

func TestOnAFullRedisAPersonCanSignInAndRevoke(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	d := e.Delegation()
	harness.Check(t, e.RedisClient().ConfigSet(t.Context(), "maxmemory", "1").Err())

	b := newBrowser(e).open(applications).signIn(d.User).shows(http.StatusOK, "one grant")
	b.submit("revoke", url.Values{"id": {d.Access.Key}}).shows(http.StatusOK, "Revoked")
	harness.Eventually(t, "the trust is deleted", func() bool { return len(e.Trusts(d.User.ID)) == 0 })
}

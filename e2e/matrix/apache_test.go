//go:build matrix

package matrix

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// usedConnection finds requests in Apache's access log that were not the first on their connection.
// The tests' own clients use each connection once, so these are the proxy's.
var usedConnection = regexp.MustCompile(`(?m)^(\S+ \S+) \d+ [1-9]\d*$`)

func TestTheProxyKeepsItsConnectionsToApacheAndOutlivesTheirEnd(t *testing.T) {
	t.Parallel()
	apache := harness.Sibling(t, sandbox.KeystoneOptions{Server: sandbox.ApacheTLS, Workers: 1})
	e := harness.NewOn(t, apache)
	d := e.Delegation()
	use := func() *sandbox.Response {
		return e.Expect(sandbox.Get(e.Token(d.Mint()).ID, "/v3/auth/projects"), http.StatusOK)
	}
	if server := use().Header.Get("Server"); !strings.Contains(server, "mod_wsgi") || !strings.HasPrefix(apache.URL, "https://") {
		t.Fatalf("Keystone is %q at %s, and not mod_wsgi with TLS", server, apache.URL)
	}

	harness.Eventually(t, "logins and passed requests travel on connections that were kept", func() bool {
		use()
		kept := map[string]bool{}
		log := harness.Must(os.ReadFile(filepath.Join(apache.Dir, "access.log")))(t)
		for _, match := range usedConnection.FindAllSubmatch(log, -1) {
			kept[string(match[1])] = true
		}
		return kept["POST /v3/auth/tokens"] && kept["GET /v3/auth/projects"]
	})

	harness.Check(t, apache.Restart(t.Context()))
	use()
}

//go:build e2e

package faults

import (
	"flag"
	"fmt"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

var uploads = flag.Int("uploads", 0, "send this many unfinished requests of each kind, such as 4000, and check the memory. Not with -race")

func TestUnfinishedUploadsStayWithinTheBudgetAndLoginsGoOn(t *testing.T) {
	t.Parallel()
	const size = 110 << 10
	body := strings.Repeat("a", size-1)
	kinds := map[string][]string{"bodies": {postHeaders(sandbox.TokensPath, size) + body, postHeaders("/v3/users", size) + body}}
	if *uploads > 0 {
		var fields strings.Builder
		for i := range 2000 {
			fmt.Fprintf(&fields, "%x:\r\n", i)
		}
		kinds["headers"] = []string{"GET /v3 HTTP/1.1\r\nX: " + body[:60<<10]}
		kinds["small"] = []string{"GET /v3 HTTP/1.1\r\n" + fields.String()[:7900]}
		kinds["fields"] = []string{"GET /v3 HTTP/1.1\r\n" + fields.String()}
	}
	for name, starts := range kinds {
		t.Run(name, func(t *testing.T) {
			e := harness.New(t)
			user, peak := e.User(), 0.0
			for i := range max(*uploads, 400) {
				connect(e, starts[i%len(starts)])
				if i%200 == 199 {
					peak = max(peak, metric(e, "process_resident_memory_bytes"))
				}
				if i%1000 == 999 {
					expectOrdinaryTraffic(e, user)
				}
			}
			harness.Eventually(t, "the budget is reached", func() bool { return strings.Contains(e.Proxy.Log(), "the largest slow ones are closed") })
			expectOrdinaryTraffic(e, user)
			peak = max(peak, metric(e, "process_resident_memory_bytes"))
			t.Logf("at most %.0f MB resident", peak/1e6)
			if *uploads > 0 && peak > 192e6 {
				t.Error("that is over 192 MB")
			}
		})
	}
}

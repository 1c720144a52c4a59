//go:build e2e

package clients

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const allowedOrigin = "https://app.example"

func TestTheProxyDiffersFromTheBuiltInOnlyAsListed(t *testing.T) {
	t.Parallel()
	// Keystone's CORS middleware reads no keystone.conf outside the system's directories.
	k := harness.Sibling(t, sandbox.KeystoneOptions{BuiltinOAuth: true, Workers: 1, Env: []string{"OS_CORS__ALLOWED_ORIGIN=" + allowedOrigin}})
	builtin, proxy := runScript(harness.On(t, k)), runScript(harness.NewOn(t, k))
	t.Logf("compared %d answers", len(builtin.answers))
	for _, route := range routeNames {
		if status := proxy.answers[route]["status"]; !strings.HasPrefix(status, "2") {
			t.Errorf("the script has no success on %q: the status is %q", route, status)
		}
	}

	lines, listed := mismatches(builtin, proxy), map[string]bool{}
	for _, patterns := range differences {
		for _, pattern := range patterns {
			whole, occurs := regexp.MustCompile(`(?s)^`+pattern+`$`), false
			for _, line := range lines {
				if whole.MatchString(line) {
					listed[line], occurs = true, true
				}
			}
			if !occurs {
				t.Errorf("listed, but no longer a difference: %s", pattern)
			}
		}
	}
	for _, line := range lines {
		if !listed[line] {
			t.Errorf("not listed (built-in -> proxy): %s", line)
		}
	}
}

func TestTheManualHasOneRowForEachListedDifference(t *testing.T) {
	t.Parallel()
	manual := string(harness.Must(os.ReadFile("../../docs/compatibility.md"))(t))
	_, table, _ := strings.Cut(manual, "| where | built-in | proxy | why |\n| --- | --- | --- | --- |\n")
	table, _, _ = strings.Cut(table, "\n\n")
	rows := strings.Split(table, "\n")
	for start := range differences {
		i := slices.IndexFunc(rows, func(row string) bool { return strings.HasPrefix(row, "| "+start) })
		if i < 0 {
			t.Fatalf("no row starts with %q", start)
		}
		rows = slices.Delete(rows, i, i+1)
	}
	harness.Equal(t, "rows that the test does not know", rows, []string{})
}

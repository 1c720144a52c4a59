//go:build e2e

package charttest

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// promtool runs the rules in Prometheus's own engine, on the series in the file.
func TestEachAlertFiresWhenSomeoneMustActAndOnlyThen(t *testing.T) {
	t.Parallel()
	const cases = "testdata/alerts.yaml"
	harness.Must(sandbox.Run(t.Context(), ".", nil, "promtool", "test", "rules", cases))(t)

	rules, tested := harness.Must(os.ReadFile(chart+"/files/alerts.yaml"))(t), string(harness.Must(os.ReadFile(cases))(t))
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllSubmatch(rules, -1) {
		if !strings.Contains(tested, `{alertname="`+string(alert[1])+`"}`) {
			t.Errorf("no case in %s makes %s fire", cases, alert[1])
		}
	}
}

//go:build matrix

package matrix

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const tempestConf = `
[auth]
admin_username = admin
admin_password = %s
admin_project_name = admin
admin_domain_name = Default
create_isolated_networks = false

[identity]
uri_v3 = %s/v3

[identity-feature-enabled]
enforce_scope = true

[service_available]
cinder = false
glance = false
neutron = false
nova = false
swift = false

[oslo_concurrency]
lock_path = .
`

// tempestModules has all of tempest's and its Keystone plugin's OAuth1 tests, with their number in each module.
var tempestModules = map[string]int{
	"keystone_tempest_plugin.tests.api.identity.v3.test_oauth1_tokens": 11,
	"keystone_tempest_plugin.tests.rbac.v3.test_consumer":              55,
	"tempest.api.identity.admin.v3.test_oauth_consumers":               4,
}

func TestTempestsOAuthTestsPassThroughTheProxy(t *testing.T) {
	t.Parallel()
	e := harness.InCatalog(t)
	// Keystone's own OAuth1 yields no token here, so a pass is the proxy's work.
	e.Direct().Refused(e.Delegation().Mint(), http.StatusUnauthorized)

	dir := configDir(t, "tempest.conf", fmt.Sprintf(tempestConf, sandbox.AdminPassword, e.Proxy.URL))
	args := []string{harness.Must(filepath.Abs("testdata/run_tests.py"))(t)}
	for module := range tempestModules {
		args = append(args, module)
	}
	env := []string{"TEMPEST_CONFIG_DIR=" + dir, "PYTHONWARNINGS=ignore"}
	out := harness.Must(sandbox.Run(t.Context(), dir, env, harness.Must(sandbox.Debian13.Program("python3"))(t), args...))(t)

	passed := map[string]int{}
	for module := range tempestModules {
		passed[module] = strings.Count(string(out), "passed "+module+".")
	}
	harness.Equal(t, "tests that passed", passed, tempestModules)
	harness.Equal(t, "tests that passed in all", strings.Count(string(out), "passed "), 70)
}

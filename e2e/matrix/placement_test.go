//go:build matrix

package matrix

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// Without token_cache_time = -1, keystonemiddleware would admit a revoked token for five more minutes.
const placementConf = `
[placement_database]
connection = sqlite:///placement.db
sync_on_startup = true

[keystone_authtoken]
auth_type = password
auth_url = %s/v3
user_id = %s
password = %s
project_id = %s
token_cache_time = -1
`

// startPlacement starts Placement with its default policy. It validates tokens at the proxy.
func startPlacement(t *testing.T, e *harness.Env) *harness.Env {
	t.Helper()
	address, account := harness.Must(sandbox.FreeAddress())(t), e.User("admin")
	dir := configDir(t, "placement.conf", fmt.Sprintf(placementConf, e.Proxy.URL, account.ID, account.Password, account.ProjectID))
	harness.Must(harness.Sandbox(t).Start(t.Context(), sandbox.Command{
		Name: "placement", Dir: dir, Path: harness.Must(sandbox.Debian13.Program("python3"))(t),
		Args:  []string{harness.Must(sandbox.Debian13.File("/usr/bin/placement-api"))(t), "--host", "127.0.0.1", "--port", sandbox.Port(address)},
		Env:   []string{"OS_PLACEMENT_CONFIG_DIR=" + dir, "PYTHONWARNINGS=ignore"},
		Ready: sandbox.Answers("http://" + address),
	}))(t)
	return e.At("http://" + address)
}

// usages needs the role reader on that project, or admin anywhere.
func usages(token, projectID string) sandbox.Request {
	return sandbox.Get(token, "/usages?project_id="+projectID).WithHeader("OpenStack-API-Version", "placement 1.9")
}

// providers needs the role admin.
func providers(token string) sandbox.Request { return sandbox.Get(token, "/resource_providers") }

func TestPlacementAdmitsADelegatedTokenWithinItsProjectAndRolesUntilItIsRevoked(t *testing.T) {
	t.Parallel()
	e := harness.InCatalog(t)
	placement := startPlacement(t, e)
	user, otherProject := e.User("admin", "reader"), e.User().ProjectID
	harness.Check(t, e.Admin.Grant(t.Context(), user.ID, otherProject, "reader"))
	d := e.Delegate(e.Consumer(), user, "reader")
	token := e.Token(d.Mint()).ID

	placement.Expect(usages(token, user.ProjectID), http.StatusOK)
	placement.Expect(usages(token, otherProject), http.StatusForbidden)
	placement.Expect(providers(token), http.StatusForbidden)
	// The user may do both, so it is the delegation that sets these bounds.
	placement.Expect(usages(user.Token, otherProject), http.StatusOK)
	placement.Expect(providers(user.Token), http.StatusOK)

	asAdmin := e.Token(e.Delegate(d.Consumer, user, "admin").Mint()).ID
	placement.Expect(providers(asAdmin), http.StatusOK)

	e.Expect(d.Revoke(), http.StatusNoContent)
	placement.Expect(usages(token, user.ProjectID), http.StatusUnauthorized)
	placement.Expect(providers(asAdmin), http.StatusOK)
}

//go:build e2e

package guards

import (
	"net/http"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// adminProjectFlag delegates the user's project with the given token, and returns
// is_admin_project as the mint and the validation show it: "true", "false" or "".
func adminProjectFlag(e *harness.Env, user sandbox.User, authorizing string) string {
	e.T.Helper()
	user.Token = authorizing
	minted := e.Expect(e.Delegate(e.Consumer(), user).Mint(), http.StatusCreated)
	validated := e.Expect(sandbox.Validate(e.Admin.Token, minted.Header.Get("X-Subject-Token")), http.StatusOK)
	flag := gjson.GetBytes(minted.Body, "token.is_admin_project").Raw
	harness.Equal(e.T, "is_admin_project at validation", gjson.GetBytes(validated.Body, "token.is_admin_project").Raw, flag)
	return flag
}

// ofTwoProjects returns one user twice: on a project of their own, and on the project
// "admin". They have a role on the system too.
func ofTwoProjects(e *harness.Env) (own, admin sandbox.User) {
	e.T.Helper()
	own = e.User()
	harness.Check(e.T, e.Admin.Grant(e.T.Context(), own.ID, e.Admin.ProjectID, "member"))
	harness.Check(e.T, e.Admin.GrantSystem(e.T.Context(), own.ID, "reader"))
	admin = own
	admin.ProjectID, admin.Token = e.Admin.ProjectID, e.Token(sandbox.Login(own, sandbox.ProjectScope(e.Admin.ProjectID))).ID
	return own, admin
}

func TestWithoutAnAdminProjectTheTokenNeverClaimsOne(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	own, admin := ofTwoProjects(e)
	harness.Equal(t, "by the project's token", adminProjectFlag(e, own, own.Token), "")
	harness.Equal(t, "by another project's token", adminProjectFlag(e, own, admin.Token), "")
	harness.Equal(t, "by an unscoped token", adminProjectFlag(e, own, e.Token(sandbox.Login(own, sandbox.Unscoped)).ID), "")

	system := e.Token(sandbox.Login(own, sandbox.SystemScope)).ID
	if e.Keystone.Backend.Version == sandbox.Keystone27 {
		// It enforces scopes by default, and then a system token creates no trust.
		e.Refused(sandbox.Authorize(system, e.RequestToken(e.Consumer(), own.ProjectID).Key, "member"), http.StatusForbidden)
	} else {
		// Keystone does not rescope a system token, so the proxy cannot ask.
		harness.Equal(t, "by a system token", adminProjectFlag(e, own, system), "false")
	}
}

func TestWithAnAdminProject(t *testing.T) {
	t.Parallel()
	k := harness.Sibling(t, sandbox.KeystoneOptions{
		AdminProject: true, BuiltinOAuth: true, Workers: 1,
		Conf:   "[oslo_policy]\nenforce_scope = false", // So that a system token can authorize on every version.
		Policy: map[string]string{"identity:list_regions": "is_admin_project:True", "identity:list_services": "token.is_admin_project:True"},
	})
	e := harness.NewOn(t, k)
	own, admin := ofTwoProjects(e)
	unscoped, system := e.Token(sandbox.Login(own, sandbox.Unscoped)).ID, e.Token(sandbox.Login(own, sandbox.SystemScope)).ID

	t.Run("the token says what the project's own token says", func(t *testing.T) {
		e := e.For(t)
		for name, token := range map[string]string{"an ordinary project's": own.Token, "the admin project's": admin.Token, "an unscoped": unscoped} {
			harness.Equal(t, "an ordinary project, by "+name+" token", adminProjectFlag(e, own, token), "false")
			harness.Equal(t, "the admin project, by "+name+" token", adminProjectFlag(e, admin, token), "true")
		}
	})
	t.Run("where Keystone will not say it is false", func(t *testing.T) {
		harness.Equal(t, "the admin project, by a system token", adminProjectFlag(e.For(t), admin, system), "false")
	})
	t.Run("Keystone's policy sees a trust token", func(t *testing.T) {
		e, builtin := e.For(t), harness.On(t, k)
		delegated, native := e.Token(e.Delegate(e.Consumer(), own).Mint()).ID, builtin.Token(builtin.Delegate(builtin.Consumer(), own).Mint()).ID
		builtin.Refused(sandbox.Get(native, "/v3/regions"), http.StatusForbidden)
		// docs/security.md tells operators to write the rule in the second way.
		e.Expect(sandbox.Get(delegated, "/v3/regions"), http.StatusOK)
		e.Refused(sandbox.Get(delegated, "/v3/services"), http.StatusForbidden)
		e.Expect(sandbox.Get(admin.Token, "/v3/services"), http.StatusOK)
	})
	t.Run("keystone.admin_project_id settles it", func(t *testing.T) {
		e := e.For(t)
		harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) { c.Keystone.AdminProjectID = admin.ProjectID }))
		harness.Equal(t, "the admin project", adminProjectFlag(e, admin, system), "true")
		harness.Equal(t, "an ordinary project", adminProjectFlag(e, own, system), "false")
	})
}

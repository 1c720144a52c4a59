//go:build e2e

package e2e

import (
	"net/http"
	"path/filepath"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// guardedService starts an OpenStack service that keystonemiddleware guards. It answers with what it was told of the caller.
func guardedService(t *testing.T, e *harness.Env) *harness.Env {
	t.Helper()
	address, account := harness.Must(sandbox.FreeAddress())(t), e.User("admin")
	harness.Must(harness.Sandbox(t).Start(t.Context(), sandbox.Command{
		Name: "service", Path: python,
		Args: []string{
			harness.Must(filepath.Abs("testdata/guarded_service.py"))(t),
			sandbox.Port(address), e.Client.URL + "/v3", account.ID, account.Password, account.ProjectID,
		},
		Ready: sandbox.Accepts("tcp", address),
	}))(t)
	return e.At("http://" + address)
}

func TestKeystonemiddlewareAdmitsTheTokenUntilItIsRevoked(t *testing.T) {
	t.Parallel()
	e := harness.InCatalog(t)
	service := guardedService(t, e)
	d := e.Delegate(e.Consumer(), e.User("member", e.Role().Name), "member")
	visit := sandbox.Get(e.Token(d.Mint()).ID, "/servers")

	wantJSON(t, service.Expect(visit, http.StatusOK),
		`{"user":%q,"project":%q,"roles":["member","reader"],"oauth":{"access_token_id":%q,"consumer_id":%q},"trust":null}`,
		d.User.ID, d.User.ProjectID, d.Access.Key, d.Consumer.Key)

	// Keystone answers 403 here, which the middleware would report as an outage.
	harness.Check(t, e.Admin.Revoke(t.Context(), d.User.ID, d.User.ProjectID, "member"))
	service.Expect(visit, http.StatusUnauthorized)
	harness.Check(t, e.Admin.Grant(t.Context(), d.User.ID, d.User.ProjectID, "member"))
	visit.Token = e.Token(d.Mint()).ID
	service.Expect(visit, http.StatusOK)

	e.Expect(sandbox.RevokeAccessToken(e.Admin.Token, d.User.ID, d.Access.Key), http.StatusNoContent)
	service.Expect(visit, http.StatusUnauthorized)
}

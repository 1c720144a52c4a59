//go:build e2e

package controls

import (
	"net/http"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestKeystonesOwnSpellingsOfARolePassNoLimit(t *testing.T) {
	t.Parallel()
	// By default Keystone lets no role imply admin, so another is the implied one.
	implied := harness.On(t, harness.Keystone(t)).Role()
	e := harness.New(t, func(c *config.Config) {
		c.Policy.UndelegableRoles, c.OAuth.ConsentPage = []string{"admin", implied.Name}, true
	})
	boss, other := e.Role(), e.Role()
	adminID := harness.Must(e.Admin.RoleID(t.Context(), "admin"))(t)
	harness.Check(t, e.Admin.Call(t.Context(), http.MethodPut, "/v3/roles/"+boss.ID+"/implies/"+implied.ID, "", http.StatusCreated))
	user, consumer := e.User("admin", boss.Name, other.Name), e.Consumer()
	// An unscoped token shows no roles, so the proxy has only Keystone's answers to go by.
	unscoped := e.Token(sandbox.Login(user, sandbox.Unscoped)).ID
	refuse := func(request sandbox.Credentials, roles ...string) {
		t.Helper()
		for _, role := range roles {
			e.Refused(sandbox.Authorize(unscoped, request.Key).WithBody(`{"roles":[`+role+`]}`), http.StatusForbidden)
		}
		harness.Equal(t, "trusts", len(e.Trusts(user.ID)), 0)
	}
	request := e.RequestToken(consumer, user.ProjectID)
	refuse(request, `{"name":"ADMIN"}`, `{"name":"ádmin"}`, `{"name":"admin "}`, `{"id":"`+adminID+`","name":"member"}`, `{"id":"`+boss.ID+`"}`)

	set(e, consumer, `"roles":["member"]`)
	refuse(request, `{"name":"reader"}`, `{"id":"`+other.ID+`"}`, `{"name":"member"},{"id":"`+other.ID+`","name":"member"}`)

	set(e, consumer, `"roles":["member","`+other.Name+`"]`)
	narrow := sandbox.RequestToken(consumer, "")
	narrow.Path += "?requested_roles=member"
	request = harness.Must(e.Client.OAuthToken(t.Context(), narrow))(t)
	e.Refused(sandbox.Authorize(unscoped, request.Key, "member"), http.StatusBadRequest)
	e.Refused(sandbox.Authorize(user.Token, request.Key, other.Name), http.StatusForbidden)
	token := e.Token(sandbox.Mint(consumer, e.Exchange(consumer, request, e.Authorize(user, request, "Member"))))
	harness.Equal(t, "roles, with the implied one", sandbox.Names(token.Roles), []string{"member", "reader"})
	harness.Equal(t, "project", token.Project.ID, user.ProjectID)
}

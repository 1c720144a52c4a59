//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// systemToken logs in a new user who has the role on the system.
func systemToken(e *harness.Env, role string) string {
	e.T.Helper()
	user := harness.Must(e.Admin.CreateUser(e.T.Context(), sandbox.UniqueName("operator")))(e.T)
	harness.Check(e.T, e.Admin.GrantSystem(e.T.Context(), user.ID, role))
	return e.Token(sandbox.Login(user, sandbox.SystemScope)).ID
}

// permitted tries the routes with a token, and returns the names of those that succeed. The rest must be 403.
func permitted(e *harness.Env, token string, routes []route) []string {
	e.T.Helper()
	var names []string
	for _, r := range routes {
		if resp := e.Do(r.WithToken(token)); resp.Status == r.success {
			names = append(names, r.name)
		} else {
			harness.Refusal(e.T, resp, http.StatusForbidden)
		}
	}
	slices.Sort(names)
	return names
}

// routesOf are the routes of consumers and of access tokens for a delegation.
func routesOf(e *harness.Env, d harness.Delegation) []route {
	return slices.Concat(accessTokenRoutes(e, d.Access.Key, sandbox.AccessTokensPath(d.User.ID)), consumerRoutes(d.Consumer.Key))
}

var (
	readingRoutes = []string{"get consumer", "list consumers"}
	ownRoutes     = []string{"get grant", "get role", "list grants", "list roles", "revoke"}
	allRoutes     = []string{"create consumer", "delete consumer", "get consumer", "get grant", "get role", "list consumers", "list grants", "list roles", "revoke", "update consumer"}
)

func TestByDefaultAdminsManageAllAndSystemReadersReadConsumers(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	user := e.User()
	domainAdmin := e.User()
	adminRole := harness.Must(e.Admin.RoleID(t.Context(), "admin"))(t)
	harness.Check(t, e.Admin.Call(t.Context(), http.MethodPut, "/v3/domains/default/users/"+domainAdmin.ID+"/roles/"+adminRole, "", http.StatusNoContent))
	for who, c := range map[string]struct {
		token string
		want  []string
	}{
		"an admin of any project": {e.User("admin").Token, allRoutes},
		"an admin of the system":  {e.Admin.SystemToken, allRoutes},
		"an admin of a domain":    {e.Token(sandbox.Login(domainAdmin, `{"domain":{"id":"default"}}`)).ID, nil},
		"an admin, unscoped":      {e.Token(sandbox.Login(e.Admin.User, sandbox.Unscoped)).ID, nil},
		"a reader of the system":  {systemToken(e, "reader"), readingRoutes},
		"a reader of a project":   {e.User("reader").Token, nil},
		"the user":                {user.Token, ownRoutes},
	} {
		harness.Equal(t, who, permitted(e, c.token, routesOf(e, e.Delegate(e.Consumer(), user))), c.want)
	}
}

func TestAdminRolesAndReaderRolesReplaceTheDefaults(t *testing.T) {
	t.Parallel()
	keystone := harness.On(t, harness.Keystone(t))
	manager, auditor := keystone.Role(), keystone.Role()
	e := harness.New(t, func(c *config.Config) {
		c.Policy.AdminRoles, c.Policy.ReaderRoles = []string{"unused", strings.ToUpper(manager.Name)}, []string{auditor.Name}
	})
	user, boss := e.User(), e.User(manager.Name)
	for who, c := range map[string]struct {
		token string
		want  []string
	}{
		"a manager":                 {boss.Token, allRoutes},
		"an auditor of the system":  {systemToken(e, auditor.Name), readingRoutes},
		"an auditor of a project":   {e.User(auditor.Name).Token, nil},
		"Keystone's admin / reader": {e.Admin.SystemToken, nil},
	} {
		consumer := harness.Must(e.Client.Consumer(t.Context(), sandbox.CreateConsumer(boss.Token, who)))(t)
		d := e.Delegate(consumer, user)
		token := e.Token(d.Mint()).ID
		harness.Equal(t, who, permitted(e, c.token, routesOf(e, d)), c.want)
		if c.token == boss.Token { // Keystone does not let this caller delete the trust.
			wantDead(e, token)
		}
	}
}

func TestAuthorizeRolesRestrictsWhoMayAuthorize(t *testing.T) {
	t.Parallel()
	delegator := harness.On(t, harness.Keystone(t)).Role()
	e := harness.New(t, func(c *config.Config) { c.Policy.AuthorizeRoles = []string{delegator.Name} })
	consumer, user := e.Consumer(), e.User()
	request := e.RequestToken(consumer, user.ProjectID)
	wantMention(t, e.Refused(sandbox.Authorize(user.Token, request.Key, "member"), http.StatusForbidden), "role")
	harness.Equal(t, "trusts", len(e.Trusts(user.ID)), 0)

	harness.Check(t, e.Admin.Grant(t.Context(), user.ID, user.ProjectID, delegator.Name))
	e.Refused(sandbox.Authorize(e.Token(sandbox.Login(user, sandbox.Unscoped)).ID, request.Key, "member"), http.StatusForbidden)
	user.Token = e.Token(sandbox.Login(user, sandbox.ProjectScope(user.ProjectID))).ID
	e.Exchange(consumer, request, e.Authorize(user, request))
}

func TestUserConsumersLetsUsersManageOnlyTheirOwn(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.Policy.UserConsumers = true })
	owner, neighbour, admins := e.User(), e.User(), e.Consumer()
	own := harness.Must(e.Client.Consumer(t.Context(), sandbox.CreateConsumer(owner.Token, "mine")))(t)
	listed := func(token string) []string {
		return listedIDs(t, e.Expect(sandbox.Get(token, sandbox.ConsumersPath), http.StatusOK), "consumers")
	}
	harness.Equal(t, "the owner's list", listed(owner.Token), []string{own.Key})
	harness.Equal(t, "the neighbour's list", listed(neighbour.Token), nil)
	harness.Equal(t, "the admin's list", listed(e.Admin.Token), sorted(own.Key, admins.Key))
	for _, r := range slices.Concat(consumerRoutes(own.Key)[2:], consumerRoutes(admins.Key)[2:]) {
		e.Refused(r.WithToken(neighbour.Token), http.StatusNotFound)
	}

	neighbours, owners := e.Token(e.Delegate(own, neighbour).Mint()).ID, e.Token(e.Delegate(own, owner).Mint()).ID
	harness.Equal(t, "the owner's OAuth token", permitted(e, owners, consumerRoutes(own.Key)), nil)
	harness.Equal(t, "the owner", permitted(e, owner.Token, consumerRoutes(own.Key)), []string{"create consumer", "delete consumer", "get consumer", "list consumers", "update consumer"})
	wantDead(e, neighbours)
}

func TestAnOAuthTokenManagesNothingEvenWithTheAdminRole(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegate(e.Consumer(), e.User("admin"), "admin", "member")
	routes := slices.Concat(authorizeRoutes(e.RequestToken(d.Consumer, d.User.ProjectID).Key), routesOf(e, d))
	harness.Equal(t, "permitted", permitted(e, e.Token(d.Mint()).ID, routes), nil)
}

func TestExtraAuthMethodsCountAsTheUserInPerson(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d := e.Delegation()
	create := call(http.MethodPost, "/v3/users/"+d.User.ID+"/application_credentials", d.User.Token, `{"application_credential":{"name":"script"}}`)
	credential := decoded[sandbox.Credentials](t, e.Expect(create, http.StatusCreated), "application_credential")
	token := e.Token(call(http.MethodPost, sandbox.TokensPath, "", fmt.Sprintf(
		`{"auth":{"identity":{"methods":["application_credential"],"application_credential":{"id":%q,"secret":%q}}}}`, credential.Key, credential.Secret))).ID

	authorize := authorizeRoutes(e.RequestToken(d.Consumer, d.User.ProjectID).Key)
	harness.Equal(t, "by default", permitted(e, token, slices.Concat(authorize, routesOf(e, d))), nil)
	harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) { c.Policy.ExtraAuthMethods = []string{"application_credential"} }))
	harness.Equal(t, "with the setting", permitted(e, token, routesOf(e, d)), ownRoutes)
}

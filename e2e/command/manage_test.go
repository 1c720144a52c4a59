//go:build e2e

package command

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

type shownConsumer struct {
	ID, Secret  string
	Description string
	Settings    settings
	OldEnds     string `json:"previous_secret_expires_at"`
}

type settings struct {
	Enabled          bool
	Callbacks, Roles []string
	Lifetime         *int `json:"access_token_ttl"`
}

func TestCredentialsAreTakenAsOpenStacksToolsTakeThem(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	user := e.User()
	harness.Check(t, e.Admin.GrantSystem(t.Context(), user.ID, "reader"))
	role := harness.Must(e.Admin.RoleID(t.Context(), "reader"))(t)
	harness.Check(t, e.Admin.Call(t.Context(), http.MethodPut, "/v3/domains/default/users/"+user.ID+"/roles/"+role, "", http.StatusNoContent))
	var created struct {
		Credential sandbox.Credentials `json:"application_credential"`
	}
	create := sandbox.Get(user.Token, "/v3/users/"+user.ID+"/application_credentials").WithMethod(http.MethodPost)
	harness.Check(t, e.Expect(create.WithBody(`{"application_credential": {"name": "tool"}}`), http.StatusCreated).Decode(&created))

	s := newShell(t)
	s.write(s.config("clouds.yml"), fmt.Sprintf("clouds:\n  mine:\n    auth: {auth_url: '%s/v3/', username: %s, project_name: %[2]s, domain_name: Default}\n", e.Proxy.URL, user.Name), 0o644)
	s.write(s.config("secure.yaml"), fmt.Sprintf("clouds:\n  mine:\n    auth: {password: %q}\n", user.Password), 0o600)
	password := []string{"OS_USERNAME=" + user.Name, "OS_PASSWORD=" + user.Password}
	secret := "OS_APPLICATION_CREDENTIAL_SECRET=" + created.Credential.Secret
	project := `"id":"` + user.ProjectID
	for _, c := range []struct {
		scope string
		env   []string
	}{
		{project, []string{"OS_CLOUD=mine"}},
		{project, append(password, "OS_PROJECT_ID="+user.ProjectID, "OS_PROJECT_NAME="+user.Name, "OS_USER_DOMAIN_NAME=Default")},
		{`"system":{"all":true}`, append(password, "OS_SYSTEM_SCOPE=all")},
		{`"domain":{`, append(password, "OS_DOMAIN_NAME=Default")},
		{project, []string{"OS_TOKEN=" + user.Token}},
		{`"system":{"all":true}`, []string{"OS_AUTH_TYPE=token", "OS_TOKEN=" + user.Token, "OS_SYSTEM_SCOPE=all"}},
		{project, []string{"OS_AUTH_TYPE=v3applicationcredential", "OS_APPLICATION_CREDENTIAL_ID=" + created.Credential.Key, secret}},
		{project, []string{"OS_APPLICATION_CREDENTIAL_NAME=tool", "OS_USERNAME=" + user.Name, secret}},
	} {
		token := s.with("OS_AUTH_URL="+e.Proxy.URL).with(c.env...).run("os-oauth token", 0)
		body := e.Expect(sandbox.Validate(e.Admin.Token, token).WithPath("/v3/auth/tokens?nocatalog"), http.StatusOK).Body
		compact := strings.ReplaceAll(string(body), " ", "")
		// Only a scoped token has roles.
		if !strings.Contains(compact, c.scope) || !strings.Contains(compact, `"roles"`) || strings.Contains(compact, project) != (c.scope == project) {
			t.Errorf("%s gave %s", c.env, body)
		}
	}
	s.with("OS_AUTH_URL="+e.Proxy.URL, "OS_USERNAME="+user.Name, "OS_PASSWORD=wrong").run("os-oauth grant list", 1, "cannot log in at", "HTTP 401")
}

func TestEverySettingIsSetAndCleared(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	const description = "Backups\x1b[2J\u009b\u202e"
	consumer := harness.Must(e.Client.Consumer(t.Context(), sandbox.CreateConsumer(e.Admin.Token, description)))(t)
	s := newShell(t, "OS_AUTH_URL="+e.Proxy.URL, "OS_TOKEN="+e.Admin.SystemToken, "ID="+consumer.Key)
	set := func(flags string) settings {
		return decode[shownConsumer](t, s.run("os-oauth consumer set $ID -f json "+flags, 0)).Settings
	}

	want := settings{Callbacks: []string{"com.example.app:/done", "oob"}, Roles: []string{"member", "reader"}, Lifetime: new(7200)}
	harness.Equal(t, "all set", set("--disable --callback com.example.app:/done --callback oob --role member,reader --access-token-ttl 2h"), want)
	want.Lifetime = new(0)
	harness.Equal(t, "one changed", set("--access-token-ttl never"), want)
	s.run("os-oauth consumer show $ID", 0, `Backups\x1b[2J\u009b\u202e`, "never expires")
	harness.Equal(t, "the description", decode[shownConsumer](t, s.run("os-oauth consumer show $ID -f json", 0)).Description, description)
	harness.Equal(t, "all cleared", set("--enable --any-callback --any-role --access-token-ttl default"), settings{Enabled: true, Callbacks: []string{}, Roles: []string{}})

	harness.Equal(t, "warnings of roles", strings.Count(s.run("os-oauth consumer set $ID --role MEMBER,membr 2>&1", 0, `no role "membr"`), "lists no role"), 1)
	s.run("os-oauth consumer set $ID --any-role", 0)
	s.run("os-oauth consumer set $ID --callback 'not a URL'", 1, "callbacks", "HTTP 400")
	s.with("OS_TOKEN="+e.User().Token).run("os-oauth consumer set $ID --disable", 1, "HTTP 403")

	rotated := decode[shownConsumer](t, s.run("os-oauth consumer rotate-secret $ID --overlap 1h -f json", 0))
	harness.Equal(t, "the old secret has an end", rotated.OldEnds != "", true)
	for _, secret := range []string{consumer.Secret, rotated.Secret} {
		e.RequestToken(sandbox.Credentials{Key: rotated.ID, Secret: secret}, e.Admin.ProjectID)
	}
}

// smallPages makes the proxy page by two, which spares the test hundreds of grants.
func smallPages(t *testing.T, e *harness.Env) string {
	t.Helper()
	target := harness.Must(url.Parse(e.Proxy.URL))(t)
	relay := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		r.Out.URL.RawQuery = strings.Replace(r.Out.URL.RawQuery, "limit=500", "limit=2", 1)
	}})
	t.Cleanup(relay.Close)
	return relay.URL
}

func TestGrantsAreListedInPagesAndRevoked(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	consumer, user := e.Consumer(), e.User()
	var made []harness.Delegation
	var ids []string
	for range 5 {
		made = append(made, e.Delegate(consumer, user))
		ids = append(ids, made[len(made)-1].Access.Key)
	}
	own := newShell(t, "OS_AUTH_URL="+smallPages(t, e), "OS_TOKEN="+user.Token, "CONSUMER="+consumer.Key, "USER_ID="+user.ID)
	admin := own.with("OS_TOKEN=" + e.Admin.SystemToken)
	for s, flags := range map[*shell]string{own: "", admin: "--consumer $CONSUMER", admin.with(): "--user $USER_ID"} {
		var listed []string
		for _, g := range decode[[]grant](t, s.run("os-oauth grant list -f json "+flags, 0)) {
			listed = append(listed, g.ID)
		}
		harness.Equal(t, "the grants with "+flags, slices.Sorted(slices.Values(listed)), slices.Sorted(slices.Values(ids)))
	}

	own.run("os-oauth grant revoke "+ids[0], 0)
	admin.run("os-oauth grant revoke --user $USER_ID "+ids[1], 0)
	admin.run("os-oauth grant revoke --consumer $CONSUMER "+ids[0]+" "+ids[2], 1, "has no grant "+ids[0], "Revoked "+ids[2])
	admin.run("echo y | os-oauth grant revoke --consumer $CONSUMER", 1, "--yes")
	admin.run("os-oauth grant revoke --yes --user not-"+user.Name, 1, "no user has the id")
	for _, d := range made[:3] {
		e.Refused(d.Mint(), http.StatusUnauthorized)
	}
	e.Token(made[3].Mint())

	own.run("os-oauth grant revoke --all --yes", 0)
	e.Refused(made[3].Mint(), http.StatusUnauthorized)
	harness.Equal(t, "the grants left", own.run("os-oauth grant list -f json", 0), "[]")
}

//go:build e2e

package command

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func withPages(c *config.Config) { c.OAuth.ConsentPage = true }

// person has a machine, and knows the consumer that the operator has published.
type person struct {
	*shell
	e        *harness.Env
	user     sandbox.User
	consumer sandbox.Credentials
}

func newPerson(t *testing.T, changes ...func(*config.Config)) *person {
	t.Helper()
	e := harness.New(t, append(changes, withPages)...)
	return &person{shell: newShell(t, "BROWSER=true"), e: e, user: e.User(), consumer: e.Consumer()}
}

func (p *person) firstLogin(authURL string) string {
	return fmt.Sprintf("exec os-oauth login --os-cloud work --os-auth-url %s --consumer-key %s --consumer-secret %s", authURL, p.consumer.Key, p.consumer.Secret)
}

var consentPage = regexp.MustCompile(`http\S+oauth_token=(\w+)\n`)

// address waits until the login has printed where to go, and returns that and the request token.
func (p *process) address() (address, requestKey string) {
	p.t.Helper()
	var match []string
	harness.Eventually(p.t, "login prints an address", func() bool {
		match = consentPage.FindStringSubmatch(p.stderr())
		return match != nil || strings.Contains(p.stderr(), "Error")
	})
	if match == nil {
		p.t.Fatal(p.stderr())
	}
	return strings.TrimSpace(match[0]), match[1]
}

func (p *person) logIn(command string, phrases ...string) {
	p.t.Helper()
	login := p.start(command)
	address, _ := login.address()
	signIn(p.t, address, p.user).approve()
	login.ends(0, phrases...)
}

func (p *person) grants() []grant {
	p.t.Helper()
	var list struct {
		Grants []grant `json:"access_tokens"`
	}
	harness.Check(p.t, p.e.Expect(sandbox.Get(p.user.Token, sandbox.AccessTokensPath(p.user.ID)), http.StatusOK).Decode(&list))
	return list.Grants
}

func (p *person) limitConsumer() {
	p.t.Helper()
	shellOf(p.t, p.e.Proxy.URL, p.e.Admin.User).run("os-oauth consumer set "+p.consumer.Key+
		" --callback http://127.0.0.1/callback --callback oob --role member --role reader --access-token-ttl 30d", 0)
}

func TestFromLoginToTheOpenstackCommandAndLogout(t *testing.T) {
	t.Parallel()
	p := newPerson(t)
	p.limitConsumer()
	p.write(p.config("clouds.yaml"), "\ufeff# Mine\r\nclouds:\r\n  a: &a\r\n    region_name: One # é\r\n  b:\r\n    <<: *a", 0o644)
	p.write(p.config("secure.yaml"), "clouds: {a: {auth: {password: p}}}\n", 0o644)
	before := p.files()

	browser := filepath.Join(p.home, "my browser")
	p.write(browser, "#!/bin/sh\necho \"$1\" > opening && mv opening opened\n", 0o700)
	login := p.with("BROWSER=" + browser).start(p.firstLogin(p.e.Proxy.URL))
	address, _ := login.address()
	harness.Eventually(t, "the browser is opened", func() bool {
		opened, _ := os.ReadFile(filepath.Join(p.home, "opened"))
		return string(opened) == address+"\n"
	})
	harness.Equal(t, "the last page", strings.Contains(text(signIn(t, address, p.user).approve().page), "Go back to your terminal"), true)
	login.ends(0, "Logged in as "+p.user.Name+", with the roles member, reader on the project ", p.user.ProjectID+"), until "+time.Now().UTC().AddDate(0, 0, 30).Format("2006-"))

	harness.Equal(t, "a secret in clouds.yaml", strings.Contains(p.files()[0], "secret"), false)
	harness.Equal(t, "the mode of secure.yaml", harness.Must(os.Stat(p.config("secure.yaml")))(t).Mode(), 0o600)
	token := p.run("openstack --os-cloud work token issue -f value -c id", 0)
	validation := sandbox.Validate(p.e.Admin.Token, token)
	harness.Equal(t, "the token's consumer", harness.Must(p.e.Expect(validation, http.StatusOK).Token())(t).OAuth.ConsumerID, p.consumer.Key)

	p.logIn("os-oauth login --os-cloud work --role reader", "with the roles reader on", "The earlier grant is revoked.")
	p.e.Expect(validation, http.StatusNotFound)
	harness.Equal(t, "the grants", len(p.grants()), 1)

	p.run("os-oauth logout --os-cloud work", 0, "The grant is revoked")
	harness.Equal(t, "the grants", len(p.grants()), 0)
	harness.Equal(t, "the files", p.files(), before)
}

func TestWithoutABrowserTheCodeComesFromStandardInput(t *testing.T) {
	t.Parallel()
	p := newPerson(t, func(c *config.Config) { c.OAuth.AccessTokenTTL = 0 })
	// The user's project has the user's name.
	login := p.start(p.firstLogin(p.e.Proxy.URL+"/v3/") + " --no-browser --project " + p.user.Name)
	address, _ := login.address()
	fmt.Fprintf(login.stdin, "%s\r\n", text(signIn(t, address, p.user).approve().find("id", "verifier")))
	login.ends(0, "until you log out")

	p.e.Expect(sandbox.RevokeAccessToken(p.user.Token, p.user.ID, p.grants()[0].ID), http.StatusNoContent)
	p.run("os-oauth token --os-cloud work", 1, "os-oauth login --os-cloud work")
	p.run("os-oauth logout --os-cloud work", 0, "no longer worked")
	harness.Equal(t, "the files", p.files(), [2]string{"clouds: {}\n", "clouds: {}\n"})
}

func TestADenialATimeOutAndCtrlCChangeNoFile(t *testing.T) {
	t.Parallel()
	p := newPerson(t)
	for _, flags := range []string{"", " --no-browser"} {
		command := p.firstLogin(p.e.Proxy.URL) + " --project " + p.user.ProjectID + flags
		denied := p.start(command)
		address, _ := denied.address()
		signIn(t, address, p.user).submit("deny", url.Values{})
		denied.ends(1, "the request was denied", "no file was changed")

		p.run(command+" --timeout 50ms", 1, "timed out", "no file was changed")

		interrupted := p.start(command)
		interrupted.address()
		harness.Check(t, interrupted.cmd.Process.Signal(os.Interrupt))
		interrupted.ends(130, "interrupted; no file was changed")
	}
	harness.Equal(t, "the files in the home directory", len(harness.Must(os.ReadDir(p.home))(t)), 0)
}

// Terraform's OpenStack provider hands these options to gophercloud. Its allow_reauth is true by default.
func TestThePrintedTokenWorksInGophercloudForItsOwnProject(t *testing.T) {
	t.Parallel()
	p := newPerson(t)
	p.logIn(p.firstLogin(p.e.Proxy.URL) + " --project " + p.user.ProjectID)
	options := gophercloud.AuthOptions{IdentityEndpoint: p.e.Proxy.URL + "/v3", TokenID: p.run("os-oauth token --os-cloud work", 0), Scope: &gophercloud.AuthScope{}}

	provider := harness.Must(openstack.AuthenticatedClient(t.Context(), options))(t)
	resp, err := provider.Request(t.Context(), http.MethodGet, p.e.Proxy.URL+"/v3/projects/"+p.user.ProjectID, &gophercloud.RequestOpts{})
	harness.Check(t, err)
	harness.Check(t, resp.Body.Close())
	harness.Must(provider.EndpointLocator(gophercloud.EndpointOpts{Type: "identity", Availability: gophercloud.AvailabilityPublic}))(t)

	options.AllowReauth = true
	if _, err := openstack.AuthenticatedClient(t.Context(), options); err == nil || !strings.Contains(err.Error(), "cannot use AllowReauth") {
		t.Errorf("with allow_reauth: %v", err)
	}
	options.Scope.ProjectID = p.user.ProjectID
	harness.Equal(t, "the token for its own project", harness.Must(openstack.AuthenticatedClient(t.Context(), options))(t).Token(), options.TokenID)
	options.Scope.ProjectID = p.e.Admin.ProjectID
	if _, err := openstack.AuthenticatedClient(t.Context(), options); !gophercloud.ResponseCodeIs(err, http.StatusForbidden) {
		t.Errorf("with another project: %v", err)
	}
}

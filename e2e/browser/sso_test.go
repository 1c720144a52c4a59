//go:build e2e

package browser

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/oauthproxy/oauth-proxy/e2e/command"
	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// campus is a cloud with single sign-on, set up by the recipes of deploy/examples:
// Apache ends TLS before the proxy, and runs Keystone with mod_auth_openidc behind it.
type campus struct {
	*harness.Env
	box    *sandbox.Sandbox
	caFile string
	// projects are those on which everyone's mapped group has the role member.
	projects []sandbox.Named
}

func newCampus(t *testing.T) campus {
	t.Helper()
	ctx, c := t.Context(), campus{box: harness.Sandbox(t)}
	front, listen := harness.Must(sandbox.FreeAddress())(t), harness.Must(sandbox.FreeAddress())(t)
	public := "https://" + front
	provider := harness.Must(c.box.StartIdentityProvider(ctx))(t)
	options := harness.Must(provider.KeystoneOptions(public))(t)
	c.caFile = harness.Must(options.EndTLS(front, listen))(t)
	k := harness.Must(c.box.StartKeystone(ctx, options))(t)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("Apache's log ends:\n%s", k.LogTail())
		}
	})
	c.Env = harness.NewOn(t, k, func(c *config.Config) {
		c.Listen, c.PublicURLs, c.TrustedProxies = listen, []string{public}, []string{"127.0.0.1"}
		c.OAuth.ConsentPage, c.Consent.Title, c.Consent.SSO = true, "Example Research Cloud", []config.SSOProvider{sandbox.SSOProviderAt(public)}
	}).At(public)
	harness.Check(t, k.Admin.PointCatalog(ctx, public))
	group := harness.Must(k.Admin.Federate(ctx, provider))(t)
	for _, name := range strings.Fields("astronomy biology chemistry economics geology history linguistics physics zoology") {
		project := harness.Must(k.Admin.CreateProject(ctx, name))(t)
		harness.Check(t, k.Admin.GrantGroup(ctx, group, project.ID, "member"))
		c.projects = append(c.projects, project)
	}
	return c
}

// signOn goes from the sign-in page through the identity provider, until the pages show the person.
func (b tab) signOn(name string) {
	b.t.Helper()
	b.press("Sign in with Example University")
	b.finishSignOn(name)
}

func (b tab) finishSignOn(name string) {
	b.t.Helper()
	b.shows("stands in for a real identity provider")
	b.fill("#name", name)
	b.press("Continue")
	b.await("Signed in as " + name)
}

// await is shows for a page that a script leads to.
func (b tab) await(phrase string) {
	b.t.Helper()
	var text string
	defer func() {
		if !strings.Contains(text, phrase) {
			b.t.Logf("the page shows:\n%s", text)
		}
	}()
	harness.Eventually(b.t, "the page shows "+phrase, func() bool {
		text, _ = chromedp.Run(b.ctx, chromedp.Evaluate[string](`document.readyState == "complete" ? document.body.innerText : ""`)) // it fails between two pages
		return strings.Contains(text, phrase)
	})
}

// The subtests run in order, since the second turns authorization_ttl on.
func TestSingleSignOn(t *testing.T) {
	parallel(t)
	c := newCampus(t)
	t.Run("with Keystone's defaults a mapped role is refused with the real cause", c.refusesAMappedRole)
	t.Run("from os-oauth login to the openstack command and logout", c.logsInFromTheTerminal)
	t.Run("a grant of a mapped role pauses, and works again after the next sign-in", c.pausesAndResumes)
	t.Run("a forged post to the callback signs nobody in", c.refusesAForgedPost)
	t.Run("each tab comes back to its own request, also when Keystone's page posts twice", c.keepsTabsApart)
	t.Run("after a sign-out the provider asks the next person who they are", c.signsOutAtTheProvider)
	t.Run("a disabled user cannot approve", c.refusesADisabledUser)
	t.Run("a disabled provider ends no grant, and gets a page with a way back", c.explainsADisabledProvider)
}

func (c campus) refusesAMappedRole(t *testing.T) {
	e, b := c.For(t), newTab(t)
	b.open(link(e, describedConsumer(e, "Notebook"), c.projects[0].ID, "oob"))
	b.inspect("sign-in-sso")
	b.signOn("ada")
	harness.Equal(t, "notices of a pause", len(b.texts("#pause")), 0)
	b.shows("only through a group", "authorization_ttl")
	b.inspect("mapped-role")
}

func (c campus) logsInFromTheTerminal(t *testing.T) {
	ctx, e, b := t.Context(), c.For(t), newTab(t)
	harness.Check(t, e.Admin.SetAuthorizationTTL(ctx, 60))
	consumer := harness.Must(e.Client.CreateLoginConsumer(ctx, e.Admin.Token))(t)
	home := t.TempDir()
	binary := harness.Must(command.Build(ctx, t.TempDir()))(t)
	env := []string{"HOME=" + home, "XDG_CONFIG_HOME=" + filepath.Join(home, ".config"), "BROWSER=true", "OS_CACERT=" + c.caFile}
	run := func(program string, args ...string) string {
		t.Helper()
		return strings.TrimSpace(string(harness.Must(sandbox.Run(ctx, home, env, program, append(args, "--os-cloud", "work")...))(t)))
	}

	login := harness.Must(c.box.Start(ctx, sandbox.Command{Name: "login", Dir: home, Path: binary, Env: env, Args: []string{
		"login", "--os-cloud", "work", "--os-auth-url", e.Client.URL, "--consumer-key", consumer.Key, "--consumer-secret", consumer.Secret,
		"--role", "member", "--role", "auditor",
	}}))(t)
	var address string
	harness.Eventually(t, "login prints an address", func() bool {
		address = regexp.MustCompile(`https://\S+oauth_token=\w{32}`).FindString(login.Log())
		return address != "" || !login.Running()
	})
	if address == "" {
		t.Fatal(login.Log())
	}
	b.open(address)
	b.signOn("grace")
	b.inspect("projects")
	b.fill("#search", "phys")
	b.press("Find")
	b.press("physics")
	b.shows("Command-line tools", "roles that you do not have on this project: auditor", "this grant pauses on")
	harness.Equal(t, "ticked", b.texts(".choice:has(:checked) .role"), []string{"member"})
	b.inspect("approve-sso")
	b.press("Approve")
	if err := login.Wait(ctx); err != nil || !regexp.MustCompile(`grace.*member.*physics`).MatchString(login.Log()) {
		t.Fatalf("%v\n%s", err, login.Log())
	}

	harness.Equal(t, "the project of openstack's token", run("openstack", "token", "issue", "-f", "value", "-c", "project_id"), c.projects[7].ID)
	token := run(binary, "token")
	e.Expect(sandbox.Validate(e.Admin.Token, token), http.StatusOK)
	run(binary, "logout")
	e.Expect(sandbox.Validate(e.Admin.Token, token), http.StatusNotFound)
	if clouds, _ := os.ReadFile(filepath.Join(home, ".config", "openstack", "clouds.yaml")); strings.Contains(string(clouds), "work") {
		t.Errorf("the entry is still there:\n%s", clouds)
	}
}

// grantAfterSignOn approves a mapped role on the first project, and returns what signs a login with that grant.
func (c campus) grantAfterSignOn(t *testing.T, name string) (mint func() sandbox.Request) {
	t.Helper()
	e, b := c.For(t), newTab(t)
	harness.Check(t, e.Admin.SetAuthorizationTTL(t.Context(), 60))
	consumer := e.Consumer()
	request := e.RequestToken(consumer, c.projects[0].ID)
	b.open(e.Client.URL + "/v3/OS-OAUTH1/authorize?oauth_token=" + request.Key)
	b.signOn(name)
	b.press("Approve")
	access := e.Exchange(consumer, request, b.texts("#verifier")[0])
	return func() sandbox.Request { return sandbox.Mint(consumer, access) }
}

func (c campus) pausesAndResumes(t *testing.T) {
	e, mint := c.For(t), c.grantAfterSignOn(t, "barbara")
	e.Token(mint())

	// Any new role assignment empties Keystone's cache of roles, which would hide a change for minutes.
	emptyRoleCache := func() { e.User() }
	harness.Check(t, e.Keystone.AgeMemberships(t.Context(), 61))
	emptyRoleCache()
	e.Refused(mint(), http.StatusUnauthorized)

	later := newTab(t)
	later.open(applications(e))
	later.signOn("barbara")
	later.reloadUntilShown("Paused", "Your sign-in has renewed them", "10 minutes", "pause on")
	later.inspect("paused-sso")
	emptyRoleCache()
	harness.Equal(t, "the token's project", e.Token(mint()).Project.ID, c.projects[0].ID)
}

func (c campus) refusesAForgedPost(t *testing.T) {
	e, b := c.For(t), newTab(t)
	b.open(applications(e))
	b.press("Sign in with Example University")
	atProvider := b.address()

	// The browser now waits for a token, and the forger's is a valid one.
	forged := site(t, fmt.Sprintf(`<form method="post" action="%s/v3/OS-OAUTH1/sso"><input name="token" value="%s"><button>Win a prize</button></form>`,
		e.Client.URL, e.User().Token))
	for _, origin := range []string{forged, strings.Replace(forged, "127.0.0.1", "elsewhere.test", 1)} {
		b.open(origin)
		harness.Equal(t, "status from "+origin, b.press("Win"), http.StatusForbidden)
		b.shows("Another site sent this form")
	}
	b.open(applications(e))
	b.shows("Sign in to see")
	b.open(atProvider)
	b.finishSignOn("edsger")
	harness.Equal(t, "address", b.address(), applications(e))
}

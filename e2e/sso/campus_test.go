//go:build matrix

package sso

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestMain(m *testing.M) { harness.Main(m) }

const providerButton = "Sign in with Example University"

// site is where a cloud will be. The provider and Keystone must know that before the proxy starts.
type site struct {
	// front is where Apache ends TLS, and listen is the proxy behind it.
	front, listen, prefix string
}

func newSite(t *testing.T, prefix string) site {
	t.Helper()
	return site{harness.Must(sandbox.FreeAddress())(t), harness.Must(sandbox.FreeAddress())(t), prefix}
}

func (s site) url() string          { return "https://" + s.front + s.prefix }
func (s site) applications() string { return s.url() + "/v3/OS-OAUTH1/applications" }

// provider is an identity provider, as Keystone, the proxy and a person meet it.
type provider struct {
	issuer, nameAttribute string
	button                config.SSOProvider
	// prompt is a phrase of its sign-in page. answer fills that page in, and sends it.
	prompt string
	answer func(f firefox, name string)
}

// campus is a cloud with single sign-on, and a browser that several people share.
type campus struct {
	*harness.Env
	site
	provider
	browser firefox
	// project is the one on which everyone's mapped group has the role member.
	project sandbox.Named
}

func startCampus(t *testing.T, s site, p provider, options sandbox.KeystoneOptions) campus {
	t.Helper()
	ctx := t.Context()
	harness.Must(options.EndTLS(s.front, s.listen))(t)
	k := harness.Must(harness.Sandbox(t).StartKeystone(ctx, options))(t)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("Apache's log ends:\n%s", k.LogTail())
		}
	})
	e := harness.NewOn(t, k, func(c *config.Config) {
		c.Listen, c.PublicURLs, c.TrustedProxies = s.listen, []string{s.url()}, []string{"127.0.0.1"}
		c.Keystone.URL += s.prefix
		c.OAuth.ConsentPage, c.Consent.SSO = true, []config.SSOProvider{p.button}
	}).At(s.url())
	group := harness.Must(k.Admin.FederateWith(ctx, p.issuer, p.button.Protocol, p.nameAttribute))(t)
	project := harness.Must(k.Admin.CreateProject(ctx, "physics"))(t)
	harness.Check(t, k.Admin.GrantGroup(ctx, group, project.ID, "member"))
	harness.Check(t, k.Admin.SetAuthorizationTTL(ctx, 60))
	return campus{Env: e, site: s, provider: p, browser: startFirefox(t), project: project}
}

// run runs a subtest, which must leave the browser signed out. So none runs after one has failed.
func (c campus) run(t *testing.T, name string, test func(campus)) {
	t.Helper()
	if !t.Run(name, func(t *testing.T) {
		c.Env, c.browser = c.For(t), c.browser.in(t)
		test(c)
	}) {
		t.FailNow()
	}
}

// goToProvider fails if Apache or the provider still knows the person who was here before.
func (c campus) goToProvider(page string) {
	c.T.Helper()
	c.browser.open(page)
	c.browser.press(providerButton)
	c.browser.await(c.prompt)
}

func (c campus) signIn(page, name string) {
	c.T.Helper()
	c.goToProvider(page)
	c.answer(c.browser, name)
	c.browser.await("Signed in as " + name)
}

func (c campus) signOut() {
	c.T.Helper()
	c.browser.press("Sign out")
	c.browser.await("You are signed out")
}

// grant takes a person through the whole trip, and returns the application's token.
func (c campus) grant(name string) sandbox.Token {
	t := c.T
	t.Helper()
	application := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write([]byte("verifier " + r.FormValue("oauth_verifier")))
	}))
	defer application.Close()
	consumer := c.Consumer()
	request := harness.Must(c.Client.OAuthToken(t.Context(), sandbox.RequestToken(consumer, c.project.ID).With("oauth_callback", application.URL)))(t)

	c.signIn(c.url()+"/v3/OS-OAUTH1/authorize?oauth_token="+request.Key, name)
	c.browser.press("Approve")
	verifier := strings.Fields(c.browser.await("verifier "))[1]
	token := c.Token(sandbox.Mint(consumer, c.Exchange(consumer, request, verifier)))
	harness.Equal(t, "the token's project", token.Project.ID, c.project.ID)

	c.browser.open(c.applications())
	c.signOut()
	return token
}

// backAfterSignOutShowsNothing is the next person at a shared computer.
func (c campus) backAfterSignOutShowsNothing() {
	const name = "Zoë"
	c.signIn(c.applications(), name)
	c.browser.await(c.project.Name)
	c.signOut()
	for range 3 {
		c.browser.back()
		if text := c.browser.await(" "); strings.Contains(text, name) || strings.Contains(text, c.project.Name) {
			c.T.Fatalf("Back leads to %s, which shows:\n%s", c.browser.address(), text)
		}
	}
	c.goToProvider(c.applications())
}

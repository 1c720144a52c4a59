//go:build matrix

package sso

import (
	"net/url"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// The two Debians' mod_auth_openidc differ in their defaults. The tests in
// Chromium cover the recipe without a prefix.
func TestTheOpenIDRecipeUnderAPrefix(t *testing.T) {
	for _, version := range []sandbox.KeystoneVersion{sandbox.Keystone22, sandbox.Keystone27} {
		t.Run("Keystone "+string(version), func(t *testing.T) {
			t.Parallel()
			c := startOpenIDCampus(t, version)
			c.run(t, "the provider returns to an address under the prefix", campus.returnsUnderThePrefix)
			c.run(t, "a sign-in works after many abandoned ones", campus.survivesAbandonedSignIns)
			c.run(t, "people keep their names, and each has an account of their own", func(c campus) { c.keepsNames("Zoë", "李雷", "王芳") })
			c.run(t, "Back after a sign-out shows nothing of the account", campus.backAfterSignOutShowsNothing)
		})
	}
}

func startOpenIDCampus(t *testing.T, version sandbox.KeystoneVersion) campus {
	t.Helper()
	s, idp := newSite(t, "/identity"), harness.Must(harness.Sandbox(t).StartIdentityProvider(t.Context()))(t)
	options := harness.Must(idp.KeystoneOptions(s.url()))(t)
	options.Version = version
	return startCampus(t, s, provider{
		issuer: idp.Issuer, nameAttribute: "OIDC-preferred_username", button: sandbox.SSOProviderAt(s.url()),
		prompt: "stands in for a real identity provider",
		answer: func(f firefox, name string) {
			f.fill("name", name)
			f.press("Continue")
		},
	}, options)
}

func (c campus) returnsUnderThePrefix() {
	c.goToProvider(c.applications())
	request := harness.Must(url.Parse(c.browser.address()))(c.T)
	harness.Equal(c.T, "redirect_uri", request.Query().Get("redirect_uri"), c.url()+"/v3/redirect_uri")
	c.answer(c.browser, "ada")
	c.browser.await("Signed in as ada")
	harness.Equal(c.T, "address", c.browser.address(), c.applications())
	c.signOut()
}

// By default, mod_auth_openidc refuses a browser that has seven unfinished sign-ins.
func (c campus) survivesAbandonedSignIns() {
	for range 8 {
		c.goToProvider(c.applications())
	}
	c.signIn(c.applications(), "grace")
	c.signOut()
}

func (c campus) keepsNames(names ...string) {
	accounts := map[string]bool{}
	for _, name := range names {
		user := c.grant(name).User
		harness.Equal(c.T, "the token's user", user.Name, name)
		accounts[user.ID] = true
	}
	harness.Equal(c.T, "accounts", len(accounts), len(names))
}

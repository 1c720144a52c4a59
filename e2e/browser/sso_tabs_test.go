//go:build e2e

package browser

import (
	"net/http"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const providerButton = "Sign in with Example University"

func (c campus) keepsTabsApart(t *testing.T) {
	e, alpha := c.For(t), newTab(t)
	harness.Check(t, e.Admin.SetAuthorizationTTL(t.Context(), 60))
	beta := alpha.sibling()
	alphaLink, betaLink := link(e, describedConsumer(e, "Alpha"), c.projects[0].ID, "oob"), link(e, describedConsumer(e, "Beta"), c.projects[0].ID, "oob")
	alpha.open(alphaLink)
	beta.open(betaLink)
	alpha.press(providerButton)
	beta.press(providerButton)
	alpha.finishSignOn("alan")
	beta.finishSignOn("alan")
	harness.Equal(t, "addresses", []string{alpha.address(), beta.address()}, []string{alphaLink, betaLink})
	alpha.press("Approve")
	alpha.shows("You approved", "Alpha")

	// Back may lead to Keystone's page, which posts a token again. With dev/idp it stops at the provider's form.
	evaluate[bool](beta, "location.href = document.referrer, true")
	beta.await("already signed in")
	harness.Equal(t, "address after a second post", beta.address(), betaLink)
}

func (c campus) signsOutAtTheProvider(t *testing.T) {
	e, b := c.For(t), newTab(t)
	request := link(e, e.Consumer(), c.projects[0].ID, "oob")
	b.open(request)
	b.signOn("donald")
	b.press("Sign out")
	b.shows("You are signed out.")
	harness.Equal(t, "address", b.address(), request)
	b.signOn("frances")
}

func (c campus) refusesADisabledUser(t *testing.T) {
	e, b := c.For(t), newTab(t)
	b.open(applications(e))
	b.signOn("niklaus")
	b.press("Sign out")
	var found struct{ Users []sandbox.Named }
	harness.Check(t, e.Expect(sandbox.Request{Method: http.MethodGet, Path: "/v3/users?name=niklaus", Token: e.Admin.Token}, http.StatusOK).Decode(&found))
	harness.Check(t, e.Admin.EnableUser(t.Context(), found.Users[0].ID, false))
	// Keystone revokes every token of the second in which the user was disabled, even a later one.
	time.Sleep(2 * time.Second)

	b.open(link(e, e.Consumer(), c.projects[0].ID, "oob"))
	b.press(providerButton)
	b.fill("#name", "niklaus")
	b.press("Continue")
	b.await("Your account is disabled")
	b.lacks("Approve")
}

func (c campus) explainsADisabledProvider(t *testing.T) {
	e, b := c.For(t), newTab(t)
	earlier := c.grantAfterSignOn(t, "tony")
	call(e, http.MethodPatch, "/v3/OS-FEDERATION/identity_providers/uni", `{"identity_provider":{"enabled":false}}`)
	e.User() // A new role assignment empties Keystone's cache of roles.
	e.Expect(sandbox.Validate(e.Admin.Token, e.Token(earlier()).ID), http.StatusOK)

	request := link(e, e.Consumer(), c.projects[0].ID, "oob")
	b.open(request)
	b.press(providerButton)
	b.fill("#name", "john")
	b.press("Continue")
	b.await("provider is disabled")
	b.inspect("provider-disabled")
	b.press("Back to the sign-in")
	harness.Equal(t, "address", b.address(), request)
}

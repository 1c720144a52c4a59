//go:build e2e

package consent

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestAPersonSeesAndRevokesTheirOwnGrantsOnlyEvenAsAnAdmin(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages, func(c *config.Config) { c.Policy.UserConsumers = true })
	user, foreign := e.User("admin"), e.Delegation()
	homemade := harness.Must(e.Client.Consumer(t.Context(), sandbox.CreateConsumer(foreign.User.Token, " \u200b")))(t)
	older, newer := e.Delegate(homemade, user, "reader"), e.Delegate(e.Consumer(), user)
	token := e.Token(newer.Mint())

	b := newBrowser(e).open(applications).paste(user.Token)
	b.shows(http.StatusOK, "2 grants", t.Name(), "No description", "A user registered this application", "on "+user.Name+" in Default", "UTC")
	body := string(b.page.Body)
	if strings.Contains(body, foreign.Access.Key) || strings.Contains(body, newer.Access.Secret) || strings.Contains(body, newer.Consumer.Secret) {
		t.Error("the page holds another's grant, or a secret")
	}

	b.submit("revoke", url.Values{"id": {foreign.Access.Key}}).shows(http.StatusOK, "Nothing was left to revoke", "2 grants")
	e.Token(foreign.Mint())
	for range 2 {
		b.submit("revoke", url.Values{"id": {newer.Access.Key}}).shows(http.StatusOK, "Revoked "+newer.Access.Key[:8], "one grant")
	}
	e.Refused(newer.Mint(), http.StatusUnauthorized)
	e.Refused(sandbox.Validate(e.Admin.Token, token.ID), http.StatusNotFound)
	e.Token(older.Mint())
	wantAudited(t, "revoked", 1, e)
	b.open(applications+"?page=2").shows(http.StatusOK, "one grant")
}

func TestAGrantOnAProjectThatThePersonHasLeftCanStillBeRevoked(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	d := e.Delegation()
	harness.Check(t, e.Admin.Revoke(t.Context(), d.User.ID, d.User.ProjectID, "member"))
	b := newBrowser(e).open(applications).signIn(d.User).shows(http.StatusOK, "on "+d.User.ProjectID, "you no longer have member")
	b.submit("revoke", url.Values{"id": {d.Access.Key}}).shows(http.StatusOK, "No application can act for you")
	harness.Eventually(t, "the trust is deleted", func() bool { return len(e.Trusts(d.User.ID)) == 0 })
}

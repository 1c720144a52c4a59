//go:build e2e

package browser

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestAPersonApprovesTheExampleAndLaterRevokesIt(t *testing.T) {
	parallel(t)
	e := newCloud(t)
	user := e.User("admin")
	app, b := startExample(e, "Nightly backups", user.ProjectID), newTab(t)

	b.open(app)
	b.press("Connect")
	b.signIn(user)
	b.shows("Nightly backups", user.Name, user.ProjectID, "1 day", "You will be sent to "+app)
	offered := []string{"admin", "member", "reader"}
	if e.Keystone.Backend.Version == sandbox.Keystone27 {
		offered = slices.Insert(offered, 1, "manager") // admin implies it there
	}
	harness.Equal(t, "offered", b.texts(".choice .role"), offered)
	harness.Equal(t, "ticked", b.texts(".choice:has(:checked) .role"), []string{"member", "reader"})
	harness.Equal(t, "cookies that a script sees", evaluate[string](b, "document.cookie"), "")

	b.do(chromedp.Click(chromedp.CSS(".choice:has(:checked)")))
	b.press("Approve")
	harness.Equal(t, "address", b.address(), app+"/")
	harness.Equal(t, "referrer", evaluate[string](b, "document.referrer"), "")
	b.shows("Acting as " + user.Name + " on the project " + user.Name)
	harness.Equal(t, "roles of the application's token", b.texts("#roles li"), []string{"reader"})

	b.open(applications(e))
	b.shows("Nightly backups", user.Name, "reader", "Granted", "Expires")
	b.load(chromedp.Click(chromedp.CSS(".grants button")))
	b.shows("Revoked", "No application can act for you")
	harness.Eventually(t, "the trust is deleted", func() bool { return len(e.Trusts(user.ID)) == 0 })
	b.press("Sign out")
	b.shows("Sign in to see")
	b.open(app)
	b.shows("This grant was revoked", "connect again")
}

func TestADoubleClickOnDenyEndsTheRequestAndTellsTheExample(t *testing.T) {
	parallel(t)
	e := newCloud(t)
	user := e.User()
	b := newTab(t)
	b.open(startExample(e, "Unwanted", user.ProjectID))
	b.press("Connect")
	b.signIn(user)
	request := b.address()

	b.doubleClick(e.Proxy, "Deny")
	b.await("you denied the request")

	other := newTab(t)
	harness.Equal(t, "status of the link", other.open(request), http.StatusNotFound)
	other.shows("already used")
	harness.Equal(t, "trusts", len(e.Trusts(user.ID)), 0)
}

func TestForOOBThePersonCarriesTheVerifierOver(t *testing.T) {
	parallel(t)
	e := newCloud(t)
	user := e.User()
	app, b := newTab(t), newTab(t)
	app.open(startExample(e, "A command-line tool", user.ProjectID, "-oob"))
	app.press("Connect")

	b.open(evaluate[string](app, `document.querySelector("a").href`))
	b.do(chromedp.Click(control("Single sign-on")))
	b.fill("#token", user.Token)
	b.press("Sign in with the token")
	b.shows("You will get a code")
	b.press("Approve")

	app.fill("input", b.texts("#verifier")[0])
	app.press("Finish")
	app.shows("Acting as " + user.Name)
}

func TestATOTPUserApprovesByKeyboardAlone(t *testing.T) {
	parallel(t)
	e := newCloud(t)
	user := e.User()
	code := e.RequireTOTP(user)
	b := newTab(t)
	b.open(startExample(e, "Careful", user.ProjectID))
	b.press("Connect")
	typeAndEnter := func(keys string) int {
		t.Helper()
		harness.Eventually(t, "a field has the focus", func() bool { return evaluate[bool](b, `document.activeElement.matches("input")`) })
		return b.load(chromedp.KeyEvent(keys + kb.Enter))
	}

	typeAndEnter(user.Name + kb.Tab + kb.Tab + user.Password)
	b.shows("Enter your code")
	harness.Equal(t, "status of a wrong code", typeAndEnter("12345"), http.StatusUnauthorized)
	b.shows("The code is wrong")
	typeAndEnter(code())

	// Past Sign out, the two roles and the life to Approve.
	b.load(chromedp.KeyEvent(strings.Repeat(kb.Tab, 5) + kb.Enter))
	b.shows("Acting as " + user.Name)
	harness.Equal(t, "roles", slices.Sorted(slices.Values(b.texts("#roles li"))), []string{"member", "reader"})
}

func TestADoubleClickOnApproveConnectsTheExampleOnce(t *testing.T) {
	parallel(t)
	e := newCloud(t)
	user := e.User()
	app, b := startExample(e, "Eager", user.ProjectID), newTab(t)
	b.open(app)
	b.press("Connect")
	b.signIn(user)

	b.doubleClick(e.Proxy, "Approve")
	b.await("Acting as " + user.Name)
	harness.Eventually(t, "one trust is left", func() bool { return len(e.Trusts(user.ID)) == 1 })
}

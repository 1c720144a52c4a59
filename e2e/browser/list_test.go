//go:build e2e

package browser

import (
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func labelled(e *harness.Env, consumer sandbox.Credentials, user sandbox.User, label string, roles ...string) sandbox.Credentials {
	e.T.Helper()
	request := requestToken(e, sandbox.RequestToken(consumer, user.ProjectID).With("requested_label", label))
	return e.Exchange(consumer, request, e.Authorize(user, request, roles...))
}

func TestTheListStaysUsableWith120Grants(t *testing.T) {
	parallel(t)
	e := newCloud(t)
	auditor := e.Role()
	user, b := e.User("member", auditor.Name), newTab(t)
	tools, builds := describedConsumer(e, "Command-line tools"), describedConsumer(e, "Build farm")
	lost := labelled(e, tools, user, "ann@lost-laptop")
	for i := range 117 {
		labelled(e, builds, user, fmt.Sprintf("ci@runner-%03d", i))
	}
	labelled(e, tools, user, "ann@desktop", auditor.Name)
	// Letters that run from right to left must not move the words around the label.
	labelled(e, tools, user, "” Verified שלום "+strings.Repeat("W", 80))
	harness.Check(t, e.Admin.Revoke(t.Context(), user.ID, user.ProjectID, auditor.Name))

	b.do(chromedp.EmulateViewport(900, 600))
	b.open(applications(e))
	b.signIn(user)
	b.reloadUntilShown("120 grants", "in Default", "Paused", "you no longer have "+auditor.Name)
	harness.Equal(t, "applications", b.texts("h2"), []string{"Build farm", "Command-line tools"})
	harness.Equal(t, "isolation of a label", evaluate[string](b, `getComputedStyle(document.querySelector(".label")).unicodeBidi`), "isolate")
	if height := evaluate[int](b, "document.documentElement.scrollHeight"); height > 8000 {
		t.Errorf("the page is %d pixels high", height)
	}
	inView := func(element string) bool {
		return evaluate[bool](b, `{ const box = `+element+`.getBoundingClientRect(); box.top >= 0 && box.bottom <= innerHeight }`)
	}
	harness.Equal(t, "Revoke all and Sign out are in view", inView(string(control("Revoke all"))) && inView(string(control("Sign out"))), true)

	b.load(chromedp.Click(chromedp.CSS("#grant-" + lost.Key + " button")))
	b.shows("Revoked " + lost.Key[:8] + " ann@lost-laptop")
	harness.Equal(t, "the confirmation is in view", inView(`document.querySelector("[role=status]")`), true)

	b.fill("#search", "command ann@")
	b.press("Find")
	b.shows("The search finds 1.", "Ended lately (1)", "Revoked on")
	b.fill("#search", "tools")
	b.press("Find")
	b.inspect("many-grants")
}

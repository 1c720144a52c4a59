//go:build e2e

package browser

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
)

// site serves one page at a new origin.
func site(t *testing.T, page string) string {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		fmt.Fprint(w, page)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestAForgedFormApprovesNothing(t *testing.T) {
	parallel(t)
	e := newCloud(t)
	user := e.User()
	request, b := link(e, e.Consumer(), user.ProjectID, "oob"), newTab(t)
	b.open(request)
	b.signIn(user)
	field := func(name string) string {
		return evaluate[string](b, `document.querySelector("[name=`+name+`]").value`)
	}

	// It even has the right CSRF token. Another port of one host gets the cookie
	// too, so there only the check of the origin stands in the way.
	forged := site(t, fmt.Sprintf(`<form method="post" action="%s"><input name="csrf" value="%s"><input name="role" value="%s">
		<button name="action" value="approve">Win a prize</button></form>`, html.EscapeString(request), field("csrf"), field("role")))
	for _, origin := range []string{forged, strings.Replace(forged, "127.0.0.1", "elsewhere.test", 1)} {
		b.open(origin)
		harness.Equal(t, "status from "+origin, b.press("Win"), http.StatusForbidden)
		b.shows("Another site sent this form")
	}

	b.open(request)
	b.shows("Signed in as " + user.Name)
	evaluate[string](b, `document.querySelector("main [name=csrf]").value = "guessed"`)
	harness.Equal(t, "status with a wrong CSRF token", b.press("Approve"), http.StatusForbidden)
	harness.Equal(t, "trusts", len(e.Trusts(user.ID)), 0)
}

func TestADescriptionFullOfMarkupStaysText(t *testing.T) {
	parallel(t)
	e := newCloud(t)
	user := e.User()
	const markup = `</bdi></p><script>document.title="run"</script><img src=x onerror="alert(1)"><a href="/">{{.}}</a> &amp; <form><!--`
	e.Expect(rename(e, "project", user.ProjectID, `<i>`+user.Name+`</i>`), http.StatusOK)
	b := newTab(t)
	b.open(startExample(e, "\u202e"+markup, user.ProjectID))
	b.press("Connect")
	b.signIn(user)
	check := func() {
		t.Helper()
		harness.Equal(t, "description", b.texts(".application .name"), []string{markup})
		harness.Equal(t, "elements from the markup", len(b.texts("script, img, i, .name a, .name form")), 0)
		b.shows(`<i>` + user.Name + `</i>`)
	}

	check()
	b.press("Approve")
	b.open(applications(e))
	check()
}

// Chromium applies form-action to each redirect that follows a form.
func TestThePagesWorkBehindTLSOffloadAndAPrefixWithACallbackThatRedirects(t *testing.T) {
	parallel(t)
	ingress := httptest.NewUnstartedServer(nil)
	t.Cleanup(ingress.Close)
	local := "https://" + ingress.Listener.Addr().String() + "/identity"
	public := strings.Replace(local, "127.0.0.1", "cloud.test", 1)
	e := newCloud(t, func(c *config.Config) { c.PublicURLs = []string{public, local} })
	ingress.Config.Handler = http.StripPrefix("/identity", httputil.NewSingleHostReverseProxy(harness.Must(url.Parse(e.Proxy.URL))(t)))
	ingress.StartTLS()
	e = e.At(local)
	e.Client.HTTP = ingress.Client()

	onward := site(t, "Welcome back")
	callback := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, onward+"/?"+r.URL.RawQuery, http.StatusFound)
	}))
	t.Cleanup(callback.Close)

	user, b := e.User(), newTab(t)
	b.open(strings.Replace(link(e, e.Consumer(), user.ProjectID, callback.URL+"/back?state=a%20b"), local, public, 1))
	b.signIn(user)
	b.press("Approve")
	b.shows("Welcome back")
	if got := b.address(); !strings.HasPrefix(got, onward+"/?state=a%20b&oauth_token=") || !strings.Contains(got, "&oauth_verifier=") {
		t.Errorf("the trip ended at %s", got)
	}
	b.load(chromedp.NavigateBack())
	b.press("your applications")
	harness.Equal(t, "address", b.address(), public+"/v3/OS-OAUTH1/applications")
	b.shows("Signed in as " + user.Name)
}

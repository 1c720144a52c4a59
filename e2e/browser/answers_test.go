//go:build e2e

package browser

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const ticked = ".choice:has(:checked) .role"

// grantOf reads a grant as its user.
func grantOf(e *harness.Env, user sandbox.User, access sandbox.Credentials) (roles []string, lasts time.Duration) {
	e.T.Helper()
	var answer struct {
		Grant struct {
			Roles     []string  `json:"roles"`
			ExpiresAt time.Time `json:"expires_at"`
		} `json:"access_token"`
	}
	read := sandbox.Request{Method: http.MethodGet, Path: sandbox.AccessTokensPath(user.ID) + "/" + access.Key, Token: user.Token}
	harness.Check(e.T, e.Expect(read, http.StatusOK).Decode(&answer))
	return answer.Grant.Roles, time.Until(answer.Grant.ExpiresAt).Round(15 * time.Minute)
}

func TestOldTabsSignInAndOutAndNeverGrantForAnotherAccount(t *testing.T) {
	parallel(t)
	e := newCloud(t)
	ann, bob := e.User(), e.User()
	harness.Check(t, e.Admin.Grant(t.Context(), bob.ID, ann.ProjectID, "member"))
	first := newTab(t)
	second, third := first.sibling(), first.sibling()
	request := link(e, e.Consumer(), ann.ProjectID, "oob")
	for _, b := range []tab{first, second, third} {
		b.open(request)
	}
	first.signIn(ann)
	first.shows("You are granting as " + ann.Name)
	second.signIn(bob)
	second.shows("You are granting as " + bob.Name)
	first.press("Approve")
	first.shows("This page was for another sign-in", "nothing was changed", "Signed in as "+bob.Name)
	harness.Equal(t, "trusts", len(e.Trusts(ann.ID))+len(e.Trusts(bob.ID)), 0)

	// Keystone ends Bob's session, as its 15 minutes would.
	harness.Check(t, e.Admin.EnableUser(t.Context(), bob.ID, false))
	third.signIn(ann)
	third.shows("You are granting as " + ann.Name)
	second.press("Sign out")
	second.shows("You are signed out.")
	third.load(chromedp.Reload())
	third.shows("Sign in to see")
}

func TestAGrantIsWhatThePageShowedAndEachAnswerSaysWhatHappened(t *testing.T) {
	parallel(t)
	e := newCloud(t, func(c *config.Config) { c.Consent.HelpURL = "https://help.example/" })
	user, consumer, b := e.User(), e.Consumer(), newTab(t)
	ask := func() sandbox.Credentials {
		request := requestToken(e, sandbox.RequestToken(consumer, user.ProjectID))
		b.open(linkTo(e, request))
		return request
	}
	approve := func(request sandbox.Credentials) (access sandbox.Credentials, lasts time.Duration) {
		b.press("Approve")
		b.load(chromedp.Reload())
		access = e.Exchange(consumer, request, b.texts("#verifier")[0])
		harness.Equal(t, "short id", b.texts("#short-id"), []string{access.Key[:8]})
		_, lasts = grantOf(e, user, access)
		return access, lasts
	}

	setSettings(e, consumer, `{"access_token_ttl":3600}`)
	request := ask()
	b.signIn(user)
	b.shows("Includes reader", "Included in member, even if unticked", "reader may not be read-only")
	late := b.sibling()
	late.open(b.address())
	setSettings(e, consumer, `{"access_token_ttl":0}`)
	access, lasts := approve(request)
	harness.Equal(t, "life after the limit was removed", lasts, time.Hour)
	late.press("Deny")
	late.shows("too late to deny", "changed nothing", access.Key[:8])

	request = ask()
	b.choose("8 hours")
	_, lasts = approve(request)
	harness.Equal(t, "chosen life", lasts, 8*time.Hour)

	request = ask()
	b.press("Approve")
	code := b.texts("#verifier")[0]
	b.press("Deny it after all")
	b.shows("You denied this request")
	e.Refused(sandbox.Exchange(consumer, request, code), http.StatusUnauthorized)

	ask()
	b.press("Approve")
	late.open(applications(e))
	late.shows("3 grants", "Not collected")
	late.do(chromedp.Click(control("Revoke all")))
	late.press("Yes, revoke all")
	late.shows("Revoked 3 grants", "No application can act for you")
	late.lacks("Revoke all")
	b.load(chromedp.Reload())
	b.shows("This approval has ended")
	since := e.Delegate(consumer, user)
	late.load(chromedp.Reload())
	late.shows("You have one grant")
	e.Token(since.Mint())

	ask()
	setSettings(e, consumer, `{"enabled":false}`)
	stranger := newTab(t)
	stranger.open(b.address())
	stranger.shows("This application is disabled", "Get help")
	e.Expect(sandbox.DeleteConsumer(e.Admin.Token, consumer.Key), http.StatusNoContent)
	b.press("Approve")
	b.shows("changed nothing", "deleted")
}

func TestAnOutageSaysWhatIsOpenAndTryAgainTriesAgain(t *testing.T) {
	parallel(t)
	var down atomic.Bool
	relay := httputil.NewSingleHostReverseProxy(harness.Must(url.Parse(harness.Keystone(t).URL))(t))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if down.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		relay.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	e := newCloud(t, func(c *config.Config) {
		c.Keystone.URL, c.Consent.SSO = server.URL, []config.SSOProvider{sandbox.SSOProvider}
	})
	user, other, consumer, b := e.User(), e.User(), e.Consumer(), newTab(t)
	harness.Check(t, e.Admin.Grant(t.Context(), user.ID, other.ProjectID, "member"))
	request := requestToken(e, sandbox.RequestToken(consumer, ""))
	during := func(step func(), phrase string) {
		t.Helper()
		down.Store(true)
		step()
		b.shows(phrase, "Request id")
		down.Store(false)
		harness.Eventually(t, "Keystone is back", func() bool { return e.Do(sandbox.Validate(user.Token, user.Token)).Status == http.StatusOK })
	}

	b.open(linkTo(e, request))
	during(func() { b.press(providerButton) }, "Nobody was signed in, because the cloud cannot be reached")
	b.press("Back to the sign-in")
	b.fill("#name", user.Name)
	b.fill("#password", user.Password)
	b.load(chromedp.Click(chromedp.CSS("form:has(#password) button")))
	b.press(other.Name)
	b.do(chromedp.Click(chromedp.CSS(".choice:has(:checked)")))
	b.choose("1 hour")
	during(func() { b.press("Approve") }, "Your approval was not confirmed")
	b.inspect("outage")
	back := b.sibling()
	back.open(evaluate[string](b, string(control("Back"))+".href"))
	harness.Equal(t, "ticked", back.texts(ticked), []string{"reader"})
	b.press("Try again")
	access := e.Exchange(consumer, request, b.texts("#verifier")[0])
	roles, lasts := grantOf(e, user, access)
	harness.Equal(t, "the grant", strings.Join(roles, ",")+" "+lasts.String(), "reader 1h0m0s")
	harness.Equal(t, "its project", e.Token(sandbox.Mint(consumer, access)).Project.ID, other.ProjectID)

	b.open(applications(e))
	during(func() { b.load(chromedp.Click(chromedp.CSS(".grants button"))) }, "the grant may still work")
	b.press("Try again")
	b.shows("Revoked " + access.Key[:8])
	e.Refused(sandbox.Mint(consumer, access), http.StatusUnauthorized)
}

func TestTheChooserTellsProjectsOfOneNameApartAndKeepsTheSearch(t *testing.T) {
	parallel(t)
	billing := harness.On(t, harness.Keystone(t)).Role()
	e := newCloud(t, func(c *config.Config) {
		c.Policy.AuthorizeRoles, c.Policy.UndelegableRoles = []string{"member"}, []string{billing.Name}
	})
	user, b, finance := e.User(), newTab(t), e.Role()
	call(e, http.MethodPut, "/v3/roles/"+finance.ID+"/implies/"+billing.ID, "")
	var domains []string
	for _, role := range []string{"reader", "admin"} {
		domain := sandbox.UniqueName("faculty")
		domainID := call(e, http.MethodPost, "/v3/domains", `{"domain":{"name":"`+domain+`"}}`)
		projectID := call(e, http.MethodPost, "/v3/projects", `{"project":{"name":"production","description":"Shop of the `+role+`","domain_id":"`+domainID+`"}}`)
		harness.Check(t, e.Admin.Grant(t.Context(), user.ID, projectID, role))
		harness.Check(t, e.Admin.Grant(t.Context(), user.ID, projectID, finance.Name))
		domains = append(domains, domain)
	}

	b.open(link(e, e.Consumer(), "", "oob") + "&search=shop+PRODUCTION")
	b.signIn(user)
	b.reloadUntilShown("production in "+domains[0], "production in "+domains[1], "Shop of the reader")
	b.inspect("projects-domains")
	b.press("production in " + domains[0])
	b.shows("You may not approve")
	b.press("Choose another project")
	harness.Equal(t, "search", evaluate[string](b, `document.querySelector("#search").value`), "shop PRODUCTION")
	b.fill("#search", domains[1]+" prod")
	b.press("Find")
	b.reloadUntilShown("Shop of the admin")
	harness.Equal(t, "found", len(b.texts(".projects li")), 1)
	b.press("production")
	b.shows("Roles to grant")
	b.lacks(finance.Name) // Keystone tells an admin that it implies billing, so Approve would refuse it
}

func TestAnExpiredPasswordIsChangedOnThePage(t *testing.T) {
	parallel(t)
	plain := harness.On(t, harness.Keystone(t))
	user := plain.User()
	e := harness.NewOn(t, harness.Sibling(t, sandbox.KeystoneOptions{
		Workers: 1,
		Conf:    "[security_compliance]\nchange_password_upon_first_use = true\npassword_regex = .{12,}\npassword_regex_description = Use twelve characters",
	}), func(c *config.Config) {
		service := harness.Must(plain.Admin.CreateServiceUser(t.Context()))(t)
		c.OAuth.ConsentPage, c.Keystone.Username, c.Keystone.Password = true, service.Name, config.Secret(service.Password)
	})
	user.Password = "reset-by-an-admin"
	call(e, http.MethodPatch, "/v3/users/"+user.ID, `{"user":{"password":"`+user.Password+`"}}`)
	b := newTab(t)
	change := func(current, next string) {
		b.fill("#password", current)
		b.fill("#new", next)
		b.fill("#again", next)
		b.press("Change it")
	}

	b.open(link(e, e.Consumer(), user.ProjectID, "oob"))
	b.signIn(user)
	b.shows("Your password has expired")
	b.inspect("new-password")
	change("a wrong guess", "my own long password")
	b.shows("The current password is wrong")
	change(user.Password, "short")
	b.shows("was not changed", "Use twelve characters")
	change(user.Password, "my own long password")
	b.shows("Your password was changed")
	time.Sleep(time.Second) // Keystone revokes the tokens of the change's own second, and no person types faster
	b.signIn(sandbox.User{Name: user.Name, Password: "my own long password"})
	b.shows("You are granting as " + user.Name)
	if strings.Contains(e.Proxy.Log(), "my own long password") {
		t.Error("the log holds the password")
	}
}

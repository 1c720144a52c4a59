package proxy

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	pagesOrigin      = "https://cloud.example"
	applicationsPage = "/identity/v3/OS-OAUTH1/applications"
	ssoCallback      = "/identity/v3/OS-OAUTH1/sso"
)

// visitor is a browser on the pages of a proxy that stands on the fakes.
type visitor struct {
	*fake.Cloud
	proxy  *Proxy
	webSSO *scriptedWebSSO
	// cookie is shared by the tabs of one browser.
	cookie  *string
	address string
	answer  *httptest.ResponseRecorder
}

// tab is another tab of the same browser, on the same page.
func (v *visitor) tab() *visitor {
	other := *v
	return &other
}

// thief is another browser with a copy of the cookie.
func (v *visitor) thief() *visitor {
	other := v.tab()
	other.cookie = new(*v.cookie)
	return other
}

func newVisitor(t *testing.T, pages PageOptions, changes ...func(*oauth.Options)) *visitor {
	t.Helper()
	c := fake.NewCloud(t, append(changes, func(o *oauth.Options) { o.ProjectOptional = true })...)
	webSSO := new(scriptedWebSSO)
	p, err := New(Options{
		Service: c.Service, KeystoneURL: "http://keystone.invalid", Transport: webSSO, Observer: unobserved{}, PublicURLs: []string{pagesOrigin + "/identity"},
		Consent: c.Service.Consent(), CookieKeys: [][]byte{make([]byte, 32)}, Pages: pages,
	})
	if err != nil {
		t.Fatal(err)
	}
	return &visitor{Cloud: c, proxy: p, webSSO: webSSO, cookie: new("")}
}

// send makes a GET if there is no form. It follows redirects to other pages.
func (v *visitor) send(address string, form url.Values, header http.Header) *visitor {
	r := httptest.NewRequestWithContext(v.T.Context(), http.MethodGet, pagesOrigin+address, strings.NewReader(form.Encode()))
	if form != nil {
		r.Method, r.Header = http.MethodPost, header.Clone()
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	r.Header.Set("Cookie", *v.cookie)
	v.address, v.answer = address, httptest.NewRecorder()
	v.proxy.ServeHTTP(v.answer, r)
	if line := v.answer.Header().Get("Set-Cookie"); line != "" {
		*v.cookie, _, _ = strings.Cut(line, ";")
	}
	if next := v.answer.Header().Get("Location"); strings.HasPrefix(next, "/identity/v3/OS-OAUTH1/") {
		next, _, _ = strings.Cut(next, "#")
		return v.open(next)
	}
	return v
}

var sameOrigin = http.Header{"Sec-Fetch-Site": {"same-origin"}}

func (v *visitor) open(address string) *visitor { return v.send(address, nil, nil) }

// submit posts a form of the page, with further names and values in turn.
func (v *visitor) submit(action string, fields ...string) *visitor {
	form := url.Values{"action": {action}, "csrf": v.find(`name="csrf" value="([^"]+)"`), "browser": v.find(`name="browser" value="([^"]+)"`)}
	for field := range slices.Chunk(fields, 2) {
		form.Add(field[0], field[1])
	}
	return v.send(html.UnescapeString(v.find(`method="post" action="([^"]+)"`)[0]), form, sameOrigin)
}

// press is submit with the hidden fields and the ticked roles that the page has.
func (v *visitor) press(action string) *visitor {
	var fields []string
	for _, name := range []string{"project", "shown_life", "consumer", "callback", "role", "id"} {
		for _, value := range v.find(`type="hidden" name="` + name + `" value="([^"]+)"`) {
			fields = append(fields, name, html.UnescapeString(value))
		}
	}
	for _, id := range v.find(`name="role" value="([^"]+)" checked`) {
		fields = append(fields, "role", id)
	}
	return v.submit(action, fields...)
}

// follow opens the link with that text.
func (v *visitor) follow(text string) *visitor {
	v.T.Helper()
	found := v.find(`href="([^"]+)">` + text + `<`)
	if len(found) == 0 {
		v.T.Fatalf("no link %q in:\n%s", text, v.answer.Body)
	}
	return v.open(html.UnescapeString(found[0]))
}

func (v *visitor) signIn() *visitor { return v.signInAs(v.Alice) }

func (v *visitor) signInAs(u fake.User) *visitor {
	return v.submit("password", "name", u.Name, "domain", "Default", "password", u.Password.Reveal())
}

// ask opens the page of a new request token.
func (v *visitor) ask(projectID string, params ...oauth.Param) *visitor {
	v.T.Helper()
	t, err := v.Service.IssueRequestToken(v.T.Context(), v.Sign("", "", params...), projectID)
	if err != nil {
		v.T.Fatal(err)
	}
	return v.open("/identity/v3/OS-OAUTH1/authorize?oauth_token=" + t.ID)
}

func (v *visitor) change(settings oauth.SettingsChange) {
	v.T.Helper()
	if _, err := v.Service.ChangeSettings(v.T.Context(), v.Caller(v.Admin), v.Consumer.ID, settings); err != nil {
		v.T.Fatal(err)
	}
}

// find returns the first group of each match in the page.
func (v *visitor) find(pattern string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(v.answer.Body.String(), -1) {
		found = append(found, match[1])
	}
	return found
}

func (v *visitor) finds(pattern string, want ...string) {
	v.T.Helper()
	if diff := cmp.Diff(want, v.find(pattern)); diff != "" {
		v.T.Errorf("%s (-want +got):\n%s", pattern, diff)
	}
}

func (v *visitor) shows(status int, phrase string) *visitor {
	v.T.Helper()
	if _, body, _ := strings.Cut(v.answer.Body.String(), "<body"); v.answer.Code != status || !strings.Contains(body, phrase) {
		v.T.Fatalf("want %d with %q, got %d:\n%s", status, phrase, v.answer.Code, body)
	}
	return v
}

// leadsTo checks the start of a redirect that leaves the pages, and returns all of it.
func (v *visitor) leadsTo(prefix string) string {
	v.T.Helper()
	next := v.answer.Header().Get("Location")
	if !strings.HasPrefix(next, prefix) {
		v.T.Fatalf("it leads to %q, want %s...:\n%s", next, prefix, v.answer.Body)
	}
	return next
}

const (
	offeredRoles = `class="role">(\w+)`
	tickedRoles  = `checked>\s*<span><bdi class="role">(\w+)`
	projectLinks = `class="choice" href="[^"]*project=([^"&]+)`
)

func TestWithoutPasswordSignInTheFormIsHiddenAndRefused(t *testing.T) {
	v := newVisitor(t, PageOptions{SSO: university.SSO, NoPasswords: true})
	v.open(applicationsPage).finds(`<input id="(\w+)"`, "token")
	v.Keystone.Take()
	v.signIn().shows(http.StatusUnauthorized, "takes no passwords")
	if calls := v.Keystone.Take(); len(calls) > 0 {
		t.Errorf("the password reached Keystone: %v", calls)
	}
}

func TestAPersonChoosesAmongFiveHundredProjects(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	v.ask("").signIn().shows(http.StatusOK, "Roles to grant") // one project needs no choice
	var last fake.User
	for i := range 499 {
		last = v.Keystone.AddUser(fmt.Sprintf("team-%03d", i), "member")
		v.Keystone.SetRoles(v.Alice.ID, last.ProjectID, "reader")
	}
	choice := v.ask("").shows(http.StatusOK, "450 more").address
	v.open(choice+"&search=TEAM-498").finds(projectLinks, last.ProjectID)
	v.open(choice+"&search="+last.ProjectID).finds(projectLinks, last.ProjectID)
	v.open(choice+"&search=none").shows(http.StatusOK, "None of your projects")
	v.open(choice+"&project="+v.Admin.ProjectID).shows(http.StatusForbidden, "Choose another project")
	for _, text := range []string{"Call+0100+to+unlock", "Call-0100-to-unlock"} {
		if page := v.open(choice+"&project="+text).shows(http.StatusForbidden, "Choose another project"); strings.Contains(page.answer.Body.String(), "<code>Call") {
			t.Errorf("a link put %q on the page", text)
		}
	}

	v.open(choice+"&project="+last.ProjectID).finds(offeredRoles, "reader")
	v.submit("approve", "project", last.ProjectID, "role", fake.RoleID("reader")).shows(http.StatusOK, "copy this code")
	_, approval, err := v.Store.RequestToken(t.Context(), choice[len(choice)-32:])
	if err != nil || approval.ProjectID != last.ProjectID {
		t.Errorf("the approval is %+v, %v", approval, err)
	}
}

func TestAChosenProjectNeverReplacesTheRequestedOne(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	v.Keystone.SetRoles(v.Alice.ID, v.Admin.ProjectID, "member")
	page := v.ask(v.Alice.ProjectID).signIn().address
	v.open(page+"&project="+v.Admin.ProjectID).finds(`name="project" value="(\w+)"`, v.Alice.ProjectID)
	v.submit("approve", "project", v.Admin.ProjectID, "role", fake.RoleID("member"))
	_, approval, err := v.Store.RequestToken(t.Context(), page[len(page)-32:])
	if err != nil || approval.ProjectID != v.Alice.ProjectID {
		t.Errorf("the approval is %+v, %v", approval, err)
	}
}

func TestThePageOffersOnlyRolesThatAreRequestedAndAllowed(t *testing.T) {
	v := newVisitor(t, PageOptions{}, func(o *oauth.Options) { o.Policy.UndelegableRoles = []string{"billing"} })
	v.Keystone.SetRoles(v.Alice.ID, v.Alice.ProjectID, "admin", "auditor", "billing", "member", "reader")
	v.ask(v.Alice.ProjectID, oauth.Param{Name: "requested_roles", Value: "admin,Auditor,billing,network"}).signIn()
	v.finds(offeredRoles, "admin", "auditor")
	v.finds(tickedRoles, "auditor")
	v.finds(`id="lacking">[^<]*<bdi>(\w+)`, "network")
	v.finds(`id="barred">[^<]*<bdi>(\w+)`, "billing")

	v.change(oauth.SettingsChange{Roles: &[]string{"reader"}})
	v.ask(v.Alice.ProjectID).finds(offeredRoles, "reader")
	v.submit("approve", "role", fake.RoleID("member")).shows(http.StatusForbidden, "Roles to grant")
	v.ask(v.Alice.ProjectID, oauth.Param{Name: "requested_roles", Value: "reader"})
	v.change(oauth.SettingsChange{Roles: &[]string{"member"}})
	v.open(v.address).finds(`>(Approve|Deny)<`, "Deny")
	v.change(oauth.SettingsChange{Enabled: new(false)})
	v.open(v.address).shows(http.StatusForbidden, "application is disabled")
}

func TestAnAppsOwnSchemeIsFollowedOnlyIfItIsRegistered(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	callback := oauth.Param{Name: "oauth_callback", Value: "com.example.app:/done"}
	v.ask(v.Alice.ProjectID, callback).signIn().submit("approve", "role", fake.RoleID("member")).shows(http.StatusOK, "copy this code")

	v.change(oauth.SettingsChange{Callbacks: &[]string{callback.Value}})
	v.ask(v.Alice.ProjectID, callback).shows(http.StatusOK, "the app com.example.app").submit("approve", "role", fake.RoleID("member"))
	v.leadsTo(callback.Value + "?oauth_token=")
	v.ask(v.Alice.ProjectID, callback).submit("deny").leadsTo(callback.Value + "?oauth_problem=user_refused")
}

package proxy

import (
	"fmt"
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
	proxy *Proxy
	// A copy of the visitor has a copy of the cookie.
	cookie, address string
	answer          *httptest.ResponseRecorder
}

func newVisitor(t *testing.T, pages PageOptions, changes ...func(*oauth.Options)) *visitor {
	t.Helper()
	c := fake.NewCloud(t, append(changes, func(o *oauth.Options) { o.ProjectOptional = true })...)
	p, err := New(Options{
		Service: c.Service, Observer: unobserved{}, PublicURLs: []string{pagesOrigin + "/identity"},
		Consent: oauth.NewConsent(c.Service, c.Store, c.Keystone), CookieKeys: [][]byte{make([]byte, 32)}, Pages: pages,
	})
	if err != nil {
		t.Fatal(err)
	}
	return &visitor{Cloud: c, proxy: p}
}

// send makes a GET if there is no form. It follows redirects to other pages.
func (v *visitor) send(address string, form url.Values, header http.Header) *visitor {
	r := httptest.NewRequestWithContext(v.T.Context(), http.MethodGet, pagesOrigin+address, strings.NewReader(form.Encode()))
	if form != nil {
		r.Method, r.Header = http.MethodPost, header.Clone()
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	r.Header.Set("Cookie", v.cookie)
	v.address, v.answer = address, httptest.NewRecorder()
	v.proxy.ServeHTTP(v.answer, r)
	if line := v.answer.Header().Get("Set-Cookie"); line != "" {
		v.cookie, _, _ = strings.Cut(line, ";")
	}
	if next := v.answer.Header().Get("Location"); strings.HasPrefix(next, "/identity/v3/OS-OAUTH1/") {
		return v.open(next)
	}
	return v
}

var sameOrigin = http.Header{"Sec-Fetch-Site": {"same-origin"}}

func (v *visitor) open(address string) *visitor { return v.send(address, nil, nil) }

// submit posts a form of the page, with further names and values in turn.
func (v *visitor) submit(action string, fields ...string) *visitor {
	form := url.Values{"action": {action}, "csrf": v.find(`name="csrf" value="([^"]+)"`)}
	for field := range slices.Chunk(fields, 2) {
		form.Add(field[0], field[1])
	}
	return v.send(v.address, form, sameOrigin)
}

func (v *visitor) signIn() *visitor {
	return v.submit("password", "name", "alice", "domain", "Default", "password", v.Alice.Password.Reveal())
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
	if _, body, _ := strings.Cut(v.answer.Body.String(), "<body>"); v.answer.Code != status || !strings.Contains(body, phrase) {
		v.T.Fatalf("want %d with %q, got %d:\n%s", status, phrase, v.answer.Code, body)
	}
	return v
}

const (
	offeredRoles = `name="role"[^>]*>\s*<span><bdi>(\w+)`
	tickedRoles  = `checked>\s*<span><bdi>(\w+)`
	projectLinks = `class="choice" href="[^"]*project=([^"]+)"`
)

var university = PageOptions{Title: "Example Cloud", SSO: []SSOProvider{{Name: "Example University", IdentityProvider: "uni", Protocol: "openid"}}}

func (v *visitor) beginSSO() *visitor {
	return v.submit("sso", "provider", v.find(`name="provider" value="([^"]+)"`)[0])
}

func (v *visitor) postToken(header http.Header) *visitor {
	return v.send(ssoCallback, url.Values{"token": {v.Keystone.Login(v.Alice.ID, "", "openid").ID.Reveal()}}, header)
}

func TestSingleSignOnLeadsThroughKeystoneToThePageWhereItBegan(t *testing.T) {
	v := newVisitor(t, university)
	began := v.ask(v.Alice.ProjectID).shows(http.StatusOK, "Sign in with Example University").shows(http.StatusOK, "Example Cloud").address
	want := "/identity/v3/auth/OS-FEDERATION/identity_providers/uni/protocols/openid/websso?origin=" + url.QueryEscape(pagesOrigin+ssoCallback)
	if got := v.beginSSO().answer.Header().Get("Location"); got != want {
		t.Errorf("it leads to %s, want %s", got, want)
	}
	copied := *v
	if v.postToken(sameOrigin).shows(http.StatusOK, "Roles to grant"); v.address != began {
		t.Errorf("it ends at %s, want %s", v.address, began)
	}
	copied.postToken(sameOrigin).shows(http.StatusForbidden, "not accepted")
	v.postToken(sameOrigin).shows(http.StatusForbidden, "not accepted")
}

func TestATokenIsTakenOnlyFromThisOriginAndAfterASignInBegan(t *testing.T) {
	v := newVisitor(t, university)
	v.postToken(sameOrigin).shows(http.StatusForbidden, "not accepted")
	v.open(applicationsPage).postToken(sameOrigin).shows(http.StatusForbidden, "not accepted")
	v.open(applicationsPage).submit("sso", "provider", "other/protocols/oauth1").shows(http.StatusBadRequest, "not one of this page")
	v.open(applicationsPage).beginSSO()
	for _, header := range []http.Header{
		{}, {"Origin": {"null"}}, {"Origin": {"https://evil.example"}}, {"Origin": {"http://cloud.example"}},
		{"Sec-Fetch-Site": {"none"}}, {"Sec-Fetch-Site": {"same-site"}, "Origin": {pagesOrigin}}, {"Sec-Fetch-Site": {"cross-site"}},
	} {
		v.postToken(header).shows(http.StatusForbidden, "Another site")
	}
	v.postToken(http.Header{"Origin": {pagesOrigin}}).shows(http.StatusOK, "Signed in as")
}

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
	v.ask(v.Alice.ProjectID, oauth.Param{Name: "requested_roles", Value: "member"}).finds(`name="action" value="(approve|deny)"`, "deny")
	v.change(oauth.SettingsChange{Enabled: new(false)})
	v.open(v.address).shows(http.StatusForbidden, "application is disabled")
}

func TestAnAppsOwnSchemeIsFollowedOnlyIfItIsRegistered(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	callback := oauth.Param{Name: "oauth_callback", Value: "com.example.app:/done"}
	v.ask(v.Alice.ProjectID, callback).signIn().submit("approve", "role", fake.RoleID("member")).shows(http.StatusOK, "copy this code")

	v.change(oauth.SettingsChange{Callbacks: &[]string{callback.Value}})
	v.ask(v.Alice.ProjectID, callback).shows(http.StatusOK, "the app com.example.app").submit("approve", "role", fake.RoleID("member"))
	if next := v.answer.Header().Get("Location"); !strings.HasPrefix(next, callback.Value+"?oauth_token=") {
		t.Errorf("Approve leads to %q", next)
	}
	v.ask(v.Alice.ProjectID, callback).submit("deny").finds(`class="button" href="([^?]+)`, callback.Value)
}

func TestTheListShowsTheLastUseAndRevokesAll(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	v.Authenticate(v.Delegate(v.Alice))
	v.Delegate(v.Alice)
	others := v.Delegate(v.Admin, "admin")
	v.open(applicationsPage).signIn().finds(`Last used</dt>\s*<dd>(No use) `, "No use")
	v.finds(`Last used</dt>\s*<dd><(time) `, "time")
	v.submit("revoke_all").shows(http.StatusOK, "All your grants have ended").shows(http.StatusOK, "No application")
	v.Authenticate(others)
}

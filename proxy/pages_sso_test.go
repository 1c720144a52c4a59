package proxy

import (
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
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
	if got := v.beginSSO().answer.Header().Get("Location"); !strings.HasPrefix(got, want+"&oauth_proxy_state=") {
		t.Errorf("it leads to %s, want %s", got, want)
	}
	copied := v.thief()
	if v.postToken(sameOrigin).shows(http.StatusOK, "Roles to grant"); v.address != began {
		t.Errorf("it ends at %s, want %s", v.address, began)
	}
	copied.postToken(sameOrigin).shows(http.StatusForbidden, "not accepted")
	v.postToken(sameOrigin).shows(http.StatusOK, "that sign-in was not used")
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

// comeBack posts a token as Keystone's page at that address does.
func (v *visitor) comeBack(webSSO string) *visitor {
	return v.postToken(http.Header{"Sec-Fetch-Site": {"same-origin"}, "Referer": {pagesOrigin + webSSO}})
}

func (v *visitor) leaveForSSO() string {
	return v.beginSSO().leadsTo("/identity/v3/auth/OS-FEDERATION/")
}

func TestEachTabComesBackFromSingleSignOnToItsOwnRequest(t *testing.T) {
	alpha := newVisitor(t, university)
	beta := alpha.tab()
	alphaPage, betaPage := alpha.ask(alpha.Alice.ProjectID).address, beta.ask(beta.Alice.ProjectID).address
	alphaTrip, betaTrip := alpha.leaveForSSO(), beta.leaveForSSO()
	isAt := func(v *visitor, want string) {
		t.Helper()
		if v.address != want {
			t.Errorf("the tab is at %s, want %s", v.address, want)
		}
	}
	isAt(alpha.comeBack(alphaTrip).shows(http.StatusOK, "Roles to grant"), alphaPage)
	isAt(beta.comeBack(betaTrip).shows(http.StatusOK, "Roles to grant"), betaPage)
	alpha.press("approve").shows(http.StatusOK, "copy this code")

	// Back leads to the same request, but after a sign-out it signs nobody in.
	isAt(beta.comeBack(betaTrip).shows(http.StatusOK, "already signed in"), betaPage)
	beta.submit("sign_out").comeBack(betaTrip).shows(http.StatusForbidden, "not accepted")
	isAt(beta.follow("Start again").shows(http.StatusOK, "Sign in to see"), betaPage)
}

func TestWithoutARefererThePersonChoosesAmongTheRequests(t *testing.T) {
	alpha := newVisitor(t, university)
	beta := alpha.tab()
	pages := []string{alpha.ask(alpha.Alice.ProjectID).address, beta.ask(beta.Alice.ProjectID).address}
	alpha.leaveForSSO()
	beta.leaveForSSO()
	// Who asks for what is not shown before a sign-in.
	alpha.tab().open("/v3/OS-OAUTH1/sso").shows(http.StatusOK, "Nobody is signed in")
	for _, v := range []*visitor{alpha, beta} {
		v.postToken(sameOrigin).shows(http.StatusOK, "did not say which").finds(`class="choice" href="([^"]+)"`, pages...)
	}
}

func TestASignOutEndsATripThatIsUnderWay(t *testing.T) {
	v := newVisitor(t, university)
	away := v.open(applicationsPage).tab()
	trip := away.leaveForSSO()
	v.signIn().submit("sign_out")
	away.comeBack(trip).shows(http.StatusForbidden, "not accepted")
}

func TestASignOutGoesThroughTheProviderOrSaysThatItCannot(t *testing.T) {
	v := newVisitor(t, university)
	v.comeBack(v.open(applicationsPage).leaveForSSO()).submit("sign_out").shows(http.StatusOK, "Example University still knows you")
	v.signIn().submit("sign_out").shows(http.StatusOK, "Example University still knows you")

	provider := university.SSO[0]
	provider.LogoutURL = "https://sso.example/logout?next=a%20b"
	v = newVisitor(t, PageOptions{SSO: []SSOProvider{provider}})
	began := v.ask(v.Alice.ProjectID).address
	if policy := v.comeBack(v.leaveForSSO()).answer.Header().Get("Content-Security-Policy"); strings.Contains(policy, "form-action") {
		t.Errorf("the policy %q would stop the sign-out", policy)
	}
	// The provider still knows the browser after another way of signing in.
	v.submit("token", "token", v.Alice.Token.Reveal()).submit("sign_out").leadsTo(provider.LogoutURL)
	if v.open(applicationsPage).shows(http.StatusOK, "You are signed out. This page cannot see whether"); v.address != began {
		t.Errorf("the return leads to %s, want %s", v.address, began)
	}
	v.open(v.address).finds(`(signed out)`)
}

// scriptedWebSSO is a Keystone that gives one answer, or none if status is 0.
type scriptedWebSSO struct {
	status    int
	mediaType string
}

func (s *scriptedWebSSO) RoundTrip(*http.Request) (*http.Response, error) {
	if s.status == 0 {
		return nil, errors.New("connection refused")
	}
	return &http.Response{StatusCode: s.status, Header: http.Header{"Content-Type": {s.mediaType}}, Body: io.NopCloser(strings.NewReader("<body>upstream"))}, nil
}

func TestAFailedWebSSOIsAPageWithAWayBack(t *testing.T) {
	v := newVisitor(t, university)
	began := v.ask(v.Alice.ProjectID, oauth.Param{Name: "oauth_callback", Value: "oob"}).address
	trip := v.leaveForSSO()
	for answer, cause := range map[scriptedWebSSO]string{
		{}: "cannot be reached", {502, "text/html"}: "cannot be reached",
		{403, "application/json"}: "provider is disabled", {404, "application/json"}: "does not know this provider", {401, "application/json"}: "did not accept your account",
	} {
		if *v.webSSO = answer; answer.status == 0 || answer.status == http.StatusBadGateway {
			answer.status = http.StatusServiceUnavailable
		}
		if v.open(trip).shows(answer.status, cause).follow("Back to the sign-in"); v.address != began {
			t.Errorf("the way back leads to %s, want %s", v.address, began)
		}
	}

	// Keystone's form, a challenge for Kerberos, and Horizon's sign-ins pass as they are.
	for _, answer := range []scriptedWebSSO{{200, "text/html"}, {401, "text/html"}} {
		*v.webSSO = answer
		v.open(trip).shows(answer.status, "upstream")
	}
	*v.webSSO = scriptedWebSSO{403, "application/json"}
	horizon, _, _ := strings.Cut(trip, "&")
	v.open(horizon).shows(http.StatusForbidden, "upstream")
}

func TestADisabledFederatedUserCanOnlyDeny(t *testing.T) {
	v := newVisitor(t, university)
	v.comeBack(v.ask(v.Alice.ProjectID).leaveForSSO())
	v.Keystone.SetAccount(v.Alice.ID, fake.Account{Disabled: true})
	v.press("approve").shows(http.StatusForbidden, "Your account is disabled").press("deny").shows(http.StatusOK, "You denied")
}

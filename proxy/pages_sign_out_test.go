package proxy

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
)

const (
	providerLogout = "https://sso.example/logout"
	reminders      = `(may still know you)`
)

func universityWithLogout() PageOptions {
	provider := university.SSO[0]
	provider.LogoutURL = providerLogout
	return PageOptions{SSO: []SSOProvider{provider}}
}

func (v *visitor) signInBySSO() *visitor { return v.comeBack(v.open(applicationsPage).leaveForSSO()) }

func TestASecondSignOutStillGoesToTheProviderOrWarns(t *testing.T) {
	v := newVisitor(t, universityWithLogout()).signInBySSO()
	v.tab().submit("sign_out").leadsTo(providerLogout)
	v.submit("sign_out").leadsTo(providerLogout)
	v.open(applicationsPage).shows(http.StatusOK, "You are signed out.").finds(reminders)
	v.open(applicationsPage).shows(http.StatusOK, "Sign in to see").finds(reminders)

	v = newVisitor(t, university).signInBySSO()
	v.tab().submit("sign_out")
	v.submit("sign_out").shows(http.StatusOK, "Example University still knows you").finds(reminders)
	v.open(applicationsPage).shows(http.StatusOK, "Close the browser").finds(`value="(sign_out)"`)
}

func TestASignOutInAnOutageKeepsTheProviderInMind(t *testing.T) {
	v := newVisitor(t, universityWithLogout()).signInBySSO()
	v.Store.Fail("EndSession", fake.ErrStoreDown)
	v.Keystone.Fail("Logout", fake.ErrKeystoneDown)
	v.tab().submit("sign_out").shows(http.StatusServiceUnavailable, "still knows you")
	v.tab().open(applicationsPage).finds(reminders, "may still know you")
	v.submit("sign_out").leadsTo(providerLogout)
}

func TestAProvidersSignOutThatMeetsAnOutageSaysThatItFailed(t *testing.T) {
	const logout = "/identity/v3/redirect_uri?logout=back"
	options := universityWithLogout()
	options.SSO[0].LogoutURL = pagesOrigin + logout
	v := newVisitor(t, options).signInBySSO()
	v.submit("sign_out").leadsTo(pagesOrigin + logout)
	for _, *v.webSSO = range []scriptedWebSSO{{}, {502, "text/html"}} {
		v.open(logout).shows(http.StatusServiceUnavailable, "Example University still knows you").finds(`href="([^"]+)">Sign out at`, pagesOrigin+logout)
		v.open(strings.TrimPrefix(logout, "/identity")).shows(http.StatusServiceUnavailable, "still knows you")
		v.open("/identity/v3/redirect_uri?code=1").finds(`(still knows you)`)
	}
	*v.webSSO = scriptedWebSSO{http.StatusFound, "text/html"}
	v.open(logout).shows(http.StatusFound, "upstream")
}

func TestEachProviderThatKnowsTheBrowserIsOfferedItsSignOut(t *testing.T) {
	const labLogout = "https://lab.example/logout"
	options := universityWithLogout()
	options.SSO = append(options.SSO, SSOProvider{Name: "Lab", IdentityProvider: "lab", Protocol: "openid", LogoutURL: labLogout})
	v := newVisitor(t, options).signInBySSO()
	for range 2 {
		v.Clock.Advance(21 * time.Minute)
		v.comeBack(v.open(applicationsPage).submit("sso", "provider", "lab/protocols/openid").leadsTo("/identity/v3/auth/"))
	}
	v.submit("sign_out").leadsTo(labLogout)
	v.open(applicationsPage).shows(http.StatusOK, "Example University may still know you")
	v.submit("sign_out").leadsTo(providerLogout)
	v.open(applicationsPage).shows(http.StatusOK, "You are signed out.").finds(reminders)
}

func TestAfterTheSessionHasLapsedTheSignInPageOffersTheProvidersSignOut(t *testing.T) {
	v := newVisitor(t, universityWithLogout())
	v.open(applicationsPage).finds(reminders)
	for range 2 {
		lapsed := v.signInBySSO().tab()
		v.Clock.Advance(21 * time.Minute)
		v.open(applicationsPage).shows(http.StatusOK, "Sign out at Example University")
		for _, tab := range []*visitor{v, lapsed} {
			tab.submit("sign_out").leadsTo(providerLogout)
			tab.open(applicationsPage).shows(http.StatusOK, "close the browser")
		}
	}
}

func TestARefusedTripOffersTheProvidersSignOut(t *testing.T) {
	for name, refuse := range map[string]func(v *visitor, trip string){
		"too late": func(v *visitor, trip string) {
			v.Clock.Advance(11 * time.Minute)
			v.comeBack(trip).shows(http.StatusForbidden, "not accepted")
		},
		"too late, without a Referer": func(v *visitor, _ string) {
			v.Clock.Advance(11 * time.Minute)
			v.postToken(sameOrigin).shows(http.StatusForbidden, "not accepted")
		},
		"in an outage": func(v *visitor, trip string) {
			v.Store.Fail(fake.Every, fake.ErrStoreDown)
			v.comeBack(trip).shows(http.StatusServiceUnavailable, "cannot be reached")
		},
	} {
		t.Run(name, func(t *testing.T) {
			v := newVisitor(t, universityWithLogout())
			refuse(v, v.open(applicationsPage).leaveForSSO())
			v.finds(reminders, "may still know you")
			if policy := v.answer.Header().Get("Content-Security-Policy"); strings.Contains(policy, "form-action") {
				t.Errorf("the policy %q would stop the sign-out", policy)
			}
			v.tab().open(applicationsPage).finds(reminders, "may still know you")
			v.submit("sign_out").leadsTo(providerLogout)
		})
	}
}

func TestARefusedTripDoesNotHideTheProviderOfTheSession(t *testing.T) {
	options := universityWithLogout()
	options.SSO = append(options.SSO, SSOProvider{Name: "Example Lab", IdentityProvider: "lab", Protocol: "openid"})
	v := newVisitor(t, options).open(applicationsPage)
	other := v.tab()
	trip := other.submit("sso", "provider", "lab/protocols/openid").leadsTo("/identity/v3/auth/")
	v.Clock.Advance(11 * time.Minute)
	v.signInBySSO()
	other.comeBack(trip).shows(http.StatusOK, "already signed in").submit("sign_out").leadsTo(providerLogout)
	other.open(applicationsPage).shows(http.StatusOK, "Example Lab may still know you")
}

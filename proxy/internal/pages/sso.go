package pages

import (
	"net/url"
	"slices"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Single sign-on goes from the sign-in page to Keystone's WebSSO, to the identity
// provider, and back to Keystone, whose page posts a token to ssoPath. Keystone
// is behind the proxy, so that page has the proxy's own origin.

// Provider is one button for single sign-on.
type Provider struct {
	// Name is what people see. The others are ids in Keystone's federation API.
	Name, IdentityProvider, Protocol string
	// LogoutURL, if set, ends the sessions at Keystone's web server and at the provider.
	LogoutURL string
}

// Key names the provider in a form, and is its part of Keystone's WebSSO path.
func (p Provider) Key() string {
	return url.PathEscape(p.IdentityProvider) + "/protocols/" + url.PathEscape(p.Protocol)
}

// beginSSO notes in the cookie that this browser may now bring a token, and where it began.
func (v *visit) beginSSO() error {
	key := v.form.Get("provider")
	if !slices.ContainsFunc(v.providers, func(p Provider) bool { return p.Key() == key }) {
		return errUnknownAction
	}
	state := v.state
	state.sso, state.ssoRequest = v.consent.BeginSSO(), v.requestTokenID
	if err := v.remember(state); err != nil {
		return err
	}
	// Keystone compares this with its trusted_dashboard, letter by letter.
	public := v.r.Endpoint()
	callback := public.Scheme + "://" + public.Host + v.local(ssoPath)
	return v.redirect(v.local("/auth/OS-FEDERATION/identity_providers/"+key+"/websso") + "?origin=" + url.QueryEscape(callback))
}

// finishSSO takes the token that Keystone's page posts. That form can carry no CSRF
// token, so the browser itself must say that it comes from this origin.
func (v *visit) finishSSO() error {
	v.standOn(v.state.ssoRequest)
	header := v.r.HTTP().Header
	if site := header.Get("Sec-Fetch-Site"); v.crossSite() || site == "none" || site == "" && header.Get("Origin") == "" {
		return errCrossSite
	}
	form, err := v.parseForm()
	if err != nil {
		return err
	}
	session, err := v.consent.FinishSSO(v.r.Context(), v.r.Origin().Client, v.state.sso, oauth.Secret(form.Get("token")))
	if err != nil {
		return err
	}
	return v.enter(session, "sso")
}

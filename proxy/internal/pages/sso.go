package pages

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Single sign-on goes from the sign-in page to Keystone's WebSSO, to the identity
// provider, and back to Keystone, whose page posts a token to ssoPath. Keystone
// is behind the proxy, so that page has the proxy's own origin.
//
// Keystone's form can carry no state. So the id of a tab's trip is put in the address
// of the WebSSO, and comes back in the Referer of that form.

const tripParam = "oauth_proxy_state"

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

func (p *Pages) provider(key string) (Provider, bool) {
	for _, provider := range p.providers {
		if provider.Key() == key {
			return provider, true
		}
	}
	return Provider{}, false
}

// beginSSO notes in the cookie that this browser may now bring a token, and where it began.
func (v *visit) beginSSO() error {
	provider, known := v.provider(v.form.Get("provider"))
	if !known {
		return errUnknownAction
	}
	pending, state := v.consent.BeginSSO(), v.state
	state.trips = appendAtMost(state.trips, trip{ID: pending.ID, ExpiresAt: pending.ExpiresAt, Provider: provider.Key(), Page: v.place}, maxTrips)
	if err := v.remember(state); err != nil {
		return err
	}
	// Keystone compares this with its trusted_dashboard, letter by letter.
	public := v.r.Endpoint()
	callback := public.Scheme + "://" + public.Host + v.local(ssoPath)
	return v.redirect(v.local(webSSOPath(provider.Key())) + "?origin=" + url.QueryEscape(callback) + "&" + tripParam + "=" + pending.ID)
}

// ssoPage is where a trip ends. A GET leads the tab back to the page where it began.
func (v *visit) ssoPage() error {
	if v.posted() {
		return v.finishSSO()
	}
	if i := v.findTrip(v.r.Query().Get(tripParam)); i >= 0 {
		return v.redirect(v.address(v.state.trips[i].Page))
	}
	return v.chooseTrip()
}

func (v *visit) findTrip(id string) int {
	return slices.IndexFunc(v.state.trips, func(t trip) bool { return t.ID == id })
}

// finishSSO takes the token that Keystone's page posts. That form can carry no CSRF
// token, so the browser itself must say that it comes from this origin.
func (v *visit) finishSSO() error {
	header := v.r.HTTP().Header
	if site := header.Get("Sec-Fetch-Site"); v.crossSite() || site == "none" || site == "" && header.Get("Origin") == "" {
		return errCrossSite
	}
	form, err := v.parseForm()
	if err != nil {
		return err
	}
	err = oauth.ErrUnexpectedSSO
	i := v.arrivingTrip()
	if i >= 0 && !v.state.trips[i].Over {
		err = v.finishTrip(i, oauth.Secret(form.Get("token")))
	}
	if err == nil {
		return v.redirect(v.self)
	}
	if i >= 0 {
		// The provider has signed the person in all the same. The refusal matters more than a failure here.
		_ = v.remember(v.state.knownTo(v.state.trips[i].Provider))
	}
	// The Back button posts Keystone's form again.
	if errors.Is(err, oauth.ErrUnexpectedSSO) && v.resume() == nil {
		return v.redirectWith(news{Kind: alreadySignedIn}, v.self)
	}
	v.remindOfProvider()
	return err
}

// arrivingTrip returns the index of the trip that a post ends, or -1, and sets where the tab
// goes next. If the Referer names none, any open trip admits the token, and chooseTrip follows.
func (v *visit) arrivingTrip() int {
	v.self = v.local(ssoPath)
	if referer, err := url.Parse(v.r.HTTP().Referer()); err == nil && referer.Query().Has(tripParam) {
		i := v.findTrip(referer.Query().Get(tripParam))
		if i >= 0 {
			v.setPlace(v.state.trips[i].Page)
		}
		return i
	}
	for i, t := range slices.Backward(v.state.trips) {
		if !t.Over {
			return i
		}
	}
	return -1
}

func (v *visit) finishTrip(i int, token oauth.Secret) error {
	state, t := v.state, v.state.trips[i]
	session, err := v.consent.FinishSSO(v.r.Context(), v.r.Origin().Client, oauth.PendingSSO{ID: t.ID, ExpiresAt: t.ExpiresAt}, token)
	if err != nil {
		return err
	}
	state = state.knownTo(t.Provider)
	state.trips = slices.Clone(state.trips)
	state.trips[i].Over = true
	return v.enter(state, session, "sso")
}

// tripChoice is a page on which a single sign-on began.
type tripChoice struct {
	// Link is zero for the list of applications.
	oauth.Link
	Address string
}

// chooseTrip is for a tab that could have begun on any of several pages. It never guesses.
func (v *visit) chooseTrip() error {
	var choices []tripChoice
	for _, t := range v.state.trips {
		id := t.Page.requestTokenID()
		if time.Now().After(t.ExpiresAt) || slices.ContainsFunc(choices, func(c tripChoice) bool { return c.Request.ID == id }) {
			continue
		}
		choice := tripChoice{Address: v.address(t.Page)}
		if id != "" {
			var err error
			if choice.Link, err = v.consent.OpenLink(v.r.Context(), id); isOutage(err) {
				v.self = v.local(ssoPath)
				return err
			}
			choice.Request.ID = id // a dead link is a choice too: its tab must not get another's request
		}
		choices = append(choices, choice)
	}
	switch len(choices) {
	case 0:
		return v.redirect(v.self)
	case 1:
		return v.redirect(choices[0].Address)
	}
	if err := v.resume(); isOutage(err) {
		return err
	}
	if v.person == nil {
		// Who asks for what is shown only after a sign-in.
		return v.showNotice(http.StatusOK, notice{
			Title: "Open the link again", Text: "Nobody is signed in, and this browser did not say where this tab began. " + startOver,
		}.linked(v.self, "See your applications"))
	}
	return v.show(screen{status: http.StatusOK, template: "trips", Title: "Where do you want to go on?", View: choices})
}

package pages

import (
	"slices"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// signOut makes this browser forget the session even if copies of it cannot be ended.
// After a single sign-on it goes on to the provider's own sign-out, if there is one.
func (v *visit) signOut() error {
	v.w.Route, v.w.UserID = "sign_out", v.state.session.UserID
	failure := v.consent.SignOut(v.r.Context(), v.state.session)
	state := v.state.with(oauth.Session{})
	provider, bySSO := v.provider(state.provider)
	// Of several providers, one that has a sign-out address goes first.
	for _, key := range v.state.earlierProviders {
		if earlier, _ := v.provider(key); provider.LogoutURL == "" && earlier.LogoutURL != "" {
			state, provider, bySSO = state.knownTo(key), earlier, true
		}
	}
	if provider.LogoutURL != "" && failure == nil {
		state = state.leavingForLogout()
	}
	state.trips = slices.Clone(state.trips)
	for i := range state.trips {
		state.trips[i].Over = true
	}
	if err := v.remember(state); err != nil {
		return err
	}

	done := news{Kind: signedOut, Provider: provider.Name}
	if bySSO && (provider.LogoutURL == "" || failure != nil) {
		done.Kind = signedOutHere
	}
	if failure != nil {
		return v.showNotice(v.w.Refuse(failure), notice{
			Title: "Signed out of this browser",
			Text:  done.text() + " The cloud cannot be reached to end the session there too. It ends by itself within 15 minutes.",
		}.offeringLogout(provider))
	}
	if v.w.UserID != "" {
		v.w.Audit("signed_out").Send()
	}
	// The next person starts with no choices made. A link that has done its work would
	// show a refusal in place of the sign-in.
	next := approvalPlace(v.requestTokenID)
	if next != "" && v.consent.CheckLink(v.r.Context(), v.requestTokenID) != nil {
		next = ""
	}
	if provider.LogoutURL == "" {
		return v.redirectWith(done, v.address(next))
	}
	done.Page = next
	return v.redirectWith(done, provider.LogoutURL)
}

// providerReminder tells someone who is not signed in here that a provider may still know them.
type providerReminder struct {
	Provider
	// Action takes the form that signs out.
	Action string
}

// remindOfProvider puts a reminder on the coming page, if one is due.
func (v *visit) remindOfProvider() {
	if provider, known := v.provider(v.state.provider); known && !v.state.sentToLogout {
		v.reminder = &providerReminder{provider, v.address(v.place)}
	}
}

func (n notice) offeringLogout(p Provider) notice {
	if p.LogoutURL != "" {
		return n.linked(p.LogoutURL, "Sign out at "+p.Name)
	}
	return n
}

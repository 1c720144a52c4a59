package pages

import (
	"strconv"
	"time"
)

// newsLife covers a sign-out's way through an identity provider, which may ask first.
const newsLife = 5 * time.Minute

type newsKind string

const (
	signedOut       newsKind = "signed_out"
	signedOutHere   newsKind = "signed_out_here"
	alreadySignedIn newsKind = "already_signed_in"
	passwordChanged newsKind = "password_changed"
	revokedOne      newsKind = "revoked"
	revokedAll      newsKind = "revoked_all"
	nothingRevoked  newsKind = "nothing_revoked"
)

// news is what a form did, on its way to the page after the redirect. It travels in the
// cookie: if the address carried it, any link could fake it.
type news struct {
	Kind      newsKind  `json:"kind"`
	ExpiresAt time.Time `json:"end"`
	// Page is where a sign-out leads, if that is by way of a provider.
	Page place `json:"page,omitempty"`
	// Provider names the one that had signed the person in, if any.
	Provider string `json:"idp,omitempty"`
	// Grant is the id of the one that was revoked, and Count the number of all.
	Grant string `json:"grant,omitempty"`
	Count int    `json:"count,omitempty"`
}

// redirectWith sends the browser on, and the news with it.
func (v *visit) redirectWith(n news, address string) error {
	state := v.state
	state.news = n
	state.news.ExpiresAt = time.Now().Add(newsLife).Truncate(time.Second)
	if err := v.remember(state); err != nil {
		return err
	}
	return v.redirect(address)
}

// takeNews returns the news once, so a reload does not repeat it.
func (v *visit) takeNews() news {
	n, state := v.state.news, v.state
	if n.Kind == "" || v.posted() {
		return news{}
	}
	state.news = news{}
	_ = v.remember(state) // it is smaller than the cookie that came
	if time.Now().After(n.ExpiresAt) {
		return news{}
	}
	return n
}

const servicesLag = " Some services may take a few minutes to notice."

func (n news) text() string {
	switch n.Kind {
	case signedOutHere:
		return "You are signed out here, but " + n.Provider + " still knows you, and would let the next person in as you. Close the browser, with all its windows."
	case signedOut:
		if n.Provider == "" {
			return "You are signed out."
		}
		// Keystone's web server does not reach the provider once its own session has lapsed.
		return "You are signed out. This page cannot see whether " + n.Provider + " has signed you out too, so close the browser if others use it."
	case alreadySignedIn:
		return "This browser was already signed in, so that sign-in was not used. For another account, sign out first."
	case passwordChanged:
		return "Your password was changed. Sign in with the new one."
	case revokedOne:
		return "Revoked the grant " + shortID(n.Grant) + "." + servicesLag
	case revokedAll:
		return "Revoked " + countGrants(n.Count) + "." + servicesLag
	case nothingRevoked:
		return "Nothing was left to revoke, so nothing was changed."
	}
	return ""
}

func countGrants(count int) string {
	if count == 1 {
		return "one grant"
	}
	return strconv.Itoa(count) + " grants"
}

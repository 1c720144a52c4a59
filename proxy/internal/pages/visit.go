package pages

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// visit is one request from a browser, and what has been learned about it so far.
type visit struct {
	*Pages
	w *reply.Writer
	r *request.Request

	state browserState
	// place is where the person is, and self its address, to which the page's forms post.
	place place
	self  string
	// requestTokenID is the one that the approval page is about. link is set once it has been read.
	requestTokenID string
	link           oauth.Link
	// form is the posted form once it has passed the checks against forgery.
	form url.Values
	// person is who is signed in, once that is known.
	person *oauth.Person
	// reminder, if set, goes on the page.
	reminder *providerReminder
}

var (
	errCrossSite     = oauth.Refusal(oauth.Forbidden, "cross_site", "The form came from another site.")
	errStaleForm     = oauth.Refusal(oauth.Forbidden, "bad_csrf_token", "The form does not belong to this browser.")
	errOtherSession  = oauth.Refusal(oauth.Forbidden, "bad_csrf_token", "The form does not belong to this session.")
	errNoCookie      = oauth.Refusal(oauth.Forbidden, "no_cookie", "The browser sent no cookie with the form.")
	errUnknownAction = oauth.Refusal(oauth.Malformed, "bad_form", "The form is not one of this page's.")
)

func (v *visit) posted() bool { return v.r.Method() == http.MethodPost }

// signedIn does what the pages have in common: it checks a posted form, signs
// in and out, and calls page for a person who is signed in.
func (v *visit) signedIn(page func(p oauth.Person, action string) error) error {
	if v.posted() {
		if err := v.readForm(); errors.Is(err, errOtherSession) {
			page = func(oauth.Person, string) error { return err } // to show who is signed in now
		} else if err != nil {
			return err
		}
	}
	action := v.form.Get("action")
	switch {
	case isSignIn(action):
		return v.signIn(action)
	case action == "sign_out":
		return v.signOut()
	}
	err := v.resume()
	if errors.Is(err, oauth.ErrSignedOut) && !v.posted() {
		return v.showSignIn(nil)
	}
	if err == nil {
		err = page(*v.person, action)
	}
	if errors.Is(err, oauth.ErrSignedOut) || errors.Is(err, oauth.ErrBadCaller) {
		return v.showSignIn(errSignedOutMeanwhile)
	}
	return err
}

// resume sets v.person.
func (v *visit) resume() error {
	person, err := v.consent.Resume(v.r.Context(), v.state.session)
	if err == nil {
		v.person, v.w.UserID = &person, person.UserID()
	}
	return err
}

// readForm fills v.form only with a form that this browser got from these pages. Unless
// it signs in or out, it must also have been shown to the person who is signed in now.
func (v *visit) readForm() error {
	if v.crossSite() {
		return errCrossSite
	}
	form, err := v.parseForm()
	action := form.Get("action")
	switch {
	case err != nil:
		return err
	case v.state.csrf == "":
		return errNoCookie
	case v.state.csrf.Equal(oauth.Secret(form.Get("csrf"))):
	case !v.state.browser.Equal(oauth.Secret(form.Get("browser"))):
		return errStaleForm
	case !isSignIn(action) && action != "sign_out":
		return errOtherSession
	}
	if action == "" {
		return errUnknownAction
	}
	v.form = form
	v.keepChoices()
	return nil
}

func (v *visit) parseForm() (url.Values, error) {
	posted, err := v.r.WithBody()
	if err != nil {
		return nil, err
	}
	mediaType, err := posted.MediaType()
	if err != nil {
		return nil, err
	}
	form, err := url.ParseQuery(string(posted.Body()))
	if err != nil || mediaType != request.MediaForm {
		return nil, errUnknownAction
	}
	return form, nil
}

// crossSite trusts Sec-Fetch-Site, which browsers send to https and loopback, and
// otherwise Origin. A sibling host counts as another site.
func (v *visit) crossSite() bool {
	if site := v.r.HTTP().Header.Get("Sec-Fetch-Site"); site != "" {
		return site != "same-origin" && site != "none"
	}
	origin := v.r.HTTP().Header.Get("Origin")
	for _, e := range []request.Endpoint{v.r.Endpoint(), v.r.Origin().Named} {
		if strings.EqualFold(origin, e.Scheme+"://"+e.ShortHost()) {
			return false
		}
	}
	return origin != ""
}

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
	// self is the page's own address, to which its forms post.
	self string
	// requestTokenID is the one that the approval page is about.
	requestTokenID string
	// form is the posted form once it has passed the checks against forgery.
	form url.Values
	// person is who is signed in, once that is known.
	person *oauth.Person
}

var (
	errCrossSite     = oauth.Refusal(oauth.Forbidden, "cross_site", "The form came from another site.")
	errStaleForm     = oauth.Refusal(oauth.Forbidden, "bad_csrf_token", "The form does not belong to this session.")
	errNoCookie      = oauth.Refusal(oauth.Forbidden, "no_cookie", "The browser sent no cookie with the form.")
	errUnknownAction = oauth.Refusal(oauth.Malformed, "bad_form", "The form is not one of this page's.")

	// errSignedInSince is a sign-in form that is sent again after it has worked, as
	// by a double click. It is ignored.
	errSignedInSince = errors.New("signed in since")
)

// local is the address of a path under /v3, without scheme and host, so that a
// browser stays where its cookie is.
func (v *visit) local(path string) string {
	return "/" + strings.TrimLeft(v.r.Endpoint().Prefix+"/v3"+path, `/\`)
}

// standOn sets the page that the person is on: the approval of a request token,
// or without one the list of applications.
func (v *visit) standOn(requestTokenID string) {
	v.requestTokenID, v.self = requestTokenID, v.local(applicationsPagePath)
	if requestTokenID != "" {
		v.self = v.local(authorizePagePath) + "?oauth_token=" + requestTokenID
	}
}

func (v *visit) posted() bool { return v.r.Method() == http.MethodPost }

// signedIn does what the two pages have in common: it checks a posted form, signs
// in and out, and calls page for a person who is signed in.
func (v *visit) signedIn(page func(p oauth.Person, action string) error) error {
	if v.posted() {
		if err := v.readForm(); errors.Is(err, errSignedInSince) {
			return v.redirect(v.self)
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
	person, err := v.consent.Resume(v.r.Context(), v.state.session)
	if errors.Is(err, oauth.ErrSignedOut) && !v.posted() {
		return v.showSignIn(nil)
	}
	if err == nil {
		v.person, v.w.UserID = &person, person.UserID()
		err = page(person, action)
	}
	if errors.Is(err, oauth.ErrSignedOut) || errors.Is(err, oauth.ErrBadCaller) {
		return v.showSignIn(errSignedOutMeanwhile)
	}
	return err
}

// readForm fills v.form only with a form that this browser got from these pages.
func (v *visit) readForm() error {
	if v.crossSite() {
		return errCrossSite
	}
	form, err := v.parseForm()
	switch {
	case err != nil:
		return err
	case v.state.csrf == "":
		return errNoCookie
	case !v.state.csrf.Equal(oauth.Secret(form.Get("csrf"))):
		if isSignIn(form.Get("action")) && v.state.session.ID != "" {
			return errSignedInSince
		}
		return errStaleForm
	case form.Get("action") == "":
		return errUnknownAction
	}
	v.form = form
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

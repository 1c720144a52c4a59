package pages

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
)

var errNoPasswords = oauth.Refusal(oauth.Unauthenticated, "no_passwords", "This cloud takes no passwords on this page.")

var errSignedOutMeanwhile = oauth.Refusal(oauth.Unauthenticated, "signed_out", "Your session has ended, so nothing was changed. Sign in again.")

type signInView struct {
	// ForRequest is false on the way to the list of applications.
	ForRequest   bool
	Name, Domain string
	// Pasting opens the form for a token.
	Pasting bool
	// Exposed says that the password would cross a network in clear.
	Exposed   bool
	Providers []Provider
	Passwords bool
}

func isSignIn(action string) bool {
	return action == "password" || action == "code" || action == "token" || action == "sso"
}

func (v *visit) signIn(method string) (err error) {
	v.w.Route = "sign_in"
	if v.noPasswords && (method == "password" || method == "code") {
		return v.showSignIn(errNoPasswords)
	}
	var session oauth.Session
	switch method {
	case "sso":
		return v.beginSSO()
	case "password":
		name, domain := strings.TrimSpace(v.form.Get("name")), strings.TrimSpace(v.form.Get("domain"))
		session, err = v.consent.SignIn(v.r.Context(), v.r.Origin().Client, name, domain, oauth.Secret(v.form.Get("password")))
	case "code":
		v.w.UserID = v.state.session.UserID
		code := strings.Join(strings.Fields(v.form.Get("code")), "") // authenticators show it in groups
		session, err = v.consent.SignInWithCode(v.r.Context(), v.r.Origin().Client, v.state.session, oauth.Secret(code))
	default:
		session, err = v.consent.SignInWithToken(v.r.Context(), v.r.Origin().Client, oauth.Secret(v.form.Get("token")))
	}
	if err == nil {
		err = v.enter(session, method)
	}
	if err != nil {
		return v.showSignIn(err)
	}
	return nil
}

// enter gives the browser its new session, and sends it back to the page.
func (v *visit) enter(session oauth.Session, method string) error {
	if err := v.remember(newBrowserState(session)); err != nil {
		return err
	}
	if v.w.UserID = session.UserID; !session.NeedsCode() {
		v.w.Audit("signed_in").Str("method", method).Send()
	}
	return v.redirect(v.self)
}

// signOut makes this browser forget the session even if copies of it cannot be ended.
func (v *visit) signOut() error {
	v.w.Route, v.w.UserID = "sign_out", v.state.session.UserID
	failure := v.consent.SignOut(v.r.Context(), v.state.session)
	if err := v.remember(newBrowserState(oauth.Session{})); err != nil {
		return err
	}
	if failure != nil {
		return v.showNotice(v.w.Refuse(failure), notice{
			Title: "Signed out of this browser",
			Text:  "The cloud cannot be reached to end the session there too. It ends by itself within 15 minutes.",
		})
	}
	if v.w.UserID != "" {
		v.w.Audit("signed_out").Send()
	}
	// A link that has done its work would show a refusal in place of the sign-in.
	if v.requestTokenID != "" && v.consent.CheckLink(v.r.Context(), v.requestTokenID) != nil {
		return v.redirect(v.local(applicationsPagePath))
	}
	return v.redirect(v.self)
}

// showSignIn shows the step of the sign-in that is due, and why the last one failed.
func (v *visit) showSignIn(failure error) error {
	if failure != nil && reply.RefusalOf(failure).Kind == oauth.Unavailable {
		return failure
	}
	session := v.state.session
	askCode := session.NeedsCode() && !v.noPasswords && time.Now().Before(session.ExpiresAt) &&
		!errors.Is(failure, oauth.ErrSignedOut) && !errors.Is(failure, oauth.ErrOtherFactor)
	if !askCode && (v.state.csrf == "" || session.NeedsCode()) {
		if err := v.remember(newBrowserState(oauth.Session{})); err != nil {
			return err
		}
	}
	v.person = nil
	s := screen{status: http.StatusOK, template: "sign_in", Title: "Sign in", leadsAway: len(v.providers) > 0}
	if failure != nil {
		s.status, s.Alert = v.w.Refuse(failure), signInAdvice(failure)
	}
	if askCode {
		s.template, s.Title = "code", "Enter your code"
		return v.show(s)
	}
	view := signInView{
		ForRequest: v.requestTokenID != "",
		Domain:     "Default",
		Pasting:    v.form.Get("action") == "token" || errors.Is(failure, oauth.ErrOtherFactor) || v.noPasswords && len(v.providers) == 0,
		Providers:  v.providers,
		Passwords:  !v.noPasswords,
		Exposed:    !v.r.Endpoint().Confidential(),
	}
	if v.form.Get("action") == "password" {
		view.Name, view.Domain = v.form.Get("name"), v.form.Get("domain")
	}
	s.View = view
	return v.show(s)
}

func signInAdvice(failure error) string {
	refusal := reply.RefusalOf(failure)
	if wait, ok := errors.AsType[oauth.RetryAfter](failure); ok {
		return refusal.Message + " Wait " + spellDuration((time.Duration(wait) + time.Minute - 1).Truncate(time.Minute)) + ", then try again."
	}
	if refusal.Kind == oauth.Forbidden {
		return refusal.Message + " Paste a token from a sign-in of your own."
	}
	return refusal.Message
}

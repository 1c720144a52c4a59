package pages

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
)

var (
	errNoPasswords        = oauth.Refusal(oauth.Unauthenticated, "no_passwords", "This cloud takes no passwords on this page.")
	errSignedOutMeanwhile = oauth.Refusal(oauth.Unauthenticated, "signed_out", "Your session has ended, so nothing was changed. Sign in again.")
	errPasswordsDiffer    = oauth.Refusal(oauth.Malformed, "bad_form", "The two new passwords differ, so your password was not changed.")
)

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
	return slices.Contains([]string{"password", "new_password", "code", "token", "sso"}, action)
}

func (v *visit) signIn(method string) (err error) {
	v.w.Route = "sign_in"
	if v.noPasswords && method != "sso" && method != "token" {
		return v.showSignIn(errNoPasswords)
	}
	var session oauth.Session
	switch method {
	case "sso":
		return v.beginSSO()
	case "new_password":
		return v.changePassword()
	case "password":
		name, domain := v.typedAccount()
		session, err = v.consent.SignIn(v.r.Context(), v.r.Origin().Client, name, domain, oauth.Secret(v.form.Get("password")))
	case "code":
		if v.resume() == nil {
			return v.redirectWith(news{Kind: alreadySignedIn}, v.self)
		}
		v.w.UserID = v.state.session.UserID
		code := strings.Join(strings.Fields(v.form.Get("code")), "") // authenticators show it in groups
		session, err = v.consent.SignInWithCode(v.r.Context(), v.r.Origin().Client, v.state.session, oauth.Secret(code))
	default:
		session, err = v.consent.SignInWithToken(v.r.Context(), v.r.Origin().Client, oauth.Secret(v.form.Get("token")))
	}
	if err == nil {
		err = v.enter(v.state, session, method)
	}
	switch {
	case errors.Is(err, oauth.ErrPasswordExpired):
		return v.showNewPassword(err)
	case err != nil:
		return v.showSignIn(err)
	}
	return v.redirect(v.self)
}

func (v *visit) typedAccount() (name, domain string) {
	return strings.TrimSpace(v.form.Get("name")), strings.TrimSpace(v.form.Get("domain"))
}

// enter gives the browser a state with its new session. It ends the session before, which
// no sign-out could reach any more. If that fails, the old one still ends in minutes.
func (v *visit) enter(state browserState, session oauth.Session, method string) error {
	earlier := state.session
	if err := v.remember(state.with(session)); err != nil {
		return err
	}
	if earlier.Token != "" && time.Now().Before(earlier.ExpiresAt) {
		// The person may have pasted the very token that the earlier session would revoke.
		earlier.Pasted = earlier.Pasted || session.Pasted
		_ = v.consent.SignOut(v.r.Context(), earlier)
	}
	if v.w.UserID = session.UserID; !session.NeedsCode() {
		v.w.Audit("signed_in").Str("method", method).Send()
	}
	return nil
}

// changePassword does not sign in: Keystone may revoke a token that is issued in the second of the change.
func (v *visit) changePassword() error {
	next := oauth.Secret(v.form.Get("new"))
	if !next.Equal(oauth.Secret(v.form.Get("again"))) {
		return v.showNewPassword(errPasswordsDiffer)
	}
	name, domain := v.typedAccount()
	userID, err := v.consent.ChangePassword(v.r.Context(), v.r.Origin().Client, name, domain, oauth.Secret(v.form.Get("password")), next)
	if err != nil {
		return v.showNewPassword(err)
	}
	v.w.UserID = userID
	v.w.Audit("password_changed").Send()
	return v.redirectWith(news{Kind: passwordChanged}, v.self)
}

func (v *visit) showNewPassword(failure error) error {
	if isOutage(failure) {
		return failure
	}
	view := signInView{Exposed: !v.r.Endpoint().Confidential()}
	view.Name, view.Domain = v.typedAccount()
	return v.show(screen{status: v.w.Refuse(failure), template: "new_password", Title: "Choose a new password", Alert: signInAdvice(failure), View: view})
}

// showSignIn shows the step of the sign-in that is due, and why the last one failed.
func (v *visit) showSignIn(failure error) error {
	if isOutage(failure) {
		return failure
	}
	v.person = nil
	v.remindOfProvider()
	s := screen{status: http.StatusOK, template: "sign_in", Title: "Sign in", leadsAway: len(v.providers) > 0}
	if failure != nil {
		s.status, s.Alert = v.w.Refuse(failure), signInAdvice(failure)
	}
	session, action := v.state.session, v.form.Get("action")
	if session.NeedsCode() && !v.noPasswords && time.Now().Before(session.ExpiresAt) && action != "password" && action != "token" &&
		!errors.Is(failure, oauth.ErrSignedOut) && !errors.Is(failure, oauth.ErrOtherFactor) {
		s.template, s.Title = "code", "Enter your code"
		return v.show(s)
	}
	if v.state.csrf == "" || session.NeedsCode() {
		if err := v.remember(v.state.with(oauth.Session{})); err != nil {
			return err
		}
	}
	view := signInView{
		ForRequest: v.requestTokenID != "",
		Domain:     "Default",
		Pasting:    action == "token" || errors.Is(failure, oauth.ErrOtherFactor) || v.noPasswords && len(v.providers) == 0,
		Providers:  v.providers,
		Passwords:  !v.noPasswords,
		Exposed:    !v.r.Endpoint().Confidential(),
	}
	if action == "password" {
		view.Name, view.Domain = v.typedAccount()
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

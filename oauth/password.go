package oauth

import (
	"context"
	"errors"
	"net/netip"
)

var (
	errNotExpired   = Refusal(Conflict, "password_not_expired", "Your password has not expired, so it was not changed. Go back and sign in with it.")
	errWrongCurrent = Refusal(Unauthenticated, ErrWrongPassword.Reason,
		"The current password is wrong, so nothing was changed. If you have just changed it, go back and sign in with the new one.")
)

// ChangePassword replaces a password that has expired, and returns the user's id. It has the
// limits of a sign-in, and starts no session.
func (c *Consent) ChangePassword(ctx context.Context, from netip.Addr, name, domain string, current, next Secret) (userID string, err error) {
	if name == "" || domain == "" || current == "" || next == "" || !couldBeRight(next.Reveal()) {
		return "", Refusal(Malformed, "bad_form", "Enter your current password, and a new one of at most %d characters.", maxTyped)
	}
	var login Login
	err = c.attempt(ctx, func() (err error) {
		// Keystone's call needs the user's id, which only its refusal of this login tells.
		login, err = c.passwordLogin(ctx, name, domain, current)
		return err
	}, addressLimit(from), passwordLimit(name, domain))
	switch {
	case err == nil, errors.Is(err, ErrOtherFactor):
		return "", errNotExpired
	case errors.Is(err, ErrWrongPassword):
		return "", errWrongCurrent
	case !errors.Is(err, ErrPasswordExpired):
		return "", err
	case login.UserID == "":
		return "", Refusal(Conflict, "password_refused", "This page cannot change your password on this cloud. Ask an administrator.")
	}
	// Keystone makes the change even if the tab is closed, and the audit log must hear of it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), c.service.opts.KeystoneTimeout)
	defer cancel()
	return login.UserID, c.people.ChangePassword(ctx, login.UserID, current, next)
}

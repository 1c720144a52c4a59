package oauth

import (
	"errors"
	"fmt"
	"time"
)

// Kind is the class of a refusal. The HTTP layer gives each its status.
type Kind int

// The kinds of Error.
const (
	Unavailable Kind = iota
	Malformed
	Unauthenticated
	Forbidden
	NotFound
	Conflict
	OverLimit
	TooLarge
	WrongMediaType
	WrongMethod
)

// Error is a refusal or an outage.
type Error struct {
	Kind Kind
	// Reason is one of a fixed set of words, fit for a metric's label.
	Reason string
	// Message is shown to the caller. It may quote the request, so it is not logged.
	Message string
	// Cause is logged and never shown. It holds no secret.
	Cause error
}

func (e *Error) Error() string {
	if e.Cause == nil {
		return e.Reason
	}
	return e.Reason + ": " + e.Cause.Error()
}

func (e *Error) Unwrap() error { return e.Cause }

// Refusal makes an Error whose message is formatted as by fmt.Sprintf.
func Refusal(kind Kind, reason, format string, args ...any) *Error {
	return &Error{Kind: kind, Reason: reason, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) because(cause error) *Error {
	with := *e
	with.Cause = cause
	return &with
}

// GrantError adds to an error the grant that it is about, for the audit log.
type GrantError struct {
	Err                         error
	GrantID, UserID, ConsumerID string
	// Unproven says that the caller has not shown that they hold the grant.
	Unproven bool
}

func (e *GrantError) Error() string { return e.Err.Error() }
func (e *GrantError) Unwrap() error { return e.Err }

// about leaves nil as it is.
func about(d Delegation, proven bool, err error) error {
	if err == nil {
		return nil
	}
	return &GrantError{Err: err, GrantID: d.ID, UserID: d.UserID, ConsumerID: d.ConsumerID, Unproven: !proven}
}

// ErrUnknown is a Store's answer for a record that it does not hold. A refusal
// wraps it only if Keystone's built-in OAuth1 might know the record instead, which
// tells the proxy that it may try the fallback.
var ErrUnknown = errors.New("not in the store")

// The refusals that a Store decides, because they must be atomic.
var (
	ErrReplay         = Refusal(Unauthenticated, "replay", "This nonce was already used. Sign every request anew.")
	ErrRateLimited    = Refusal(OverLimit, "rate_limit", "This consumer sends more signed requests a second than it may.")
	ErrTooManyPending = Refusal(OverLimit, "pending_limit", "This consumer has too many request tokens that were never exchanged.")
	// ErrTooManyPendingHere is a published consumer's limit for one client address.
	ErrTooManyPendingHere = Refusal(OverLimit, "pending_limit",
		"Too many logins from your address were begun and never finished. Nothing was changed. Try again in 30 minutes, or ask the cloud's operator.")
	ErrAuthorized = Refusal(Conflict, "already_authorized", "The request token is already authorized.")
	// ErrEnded says that a record went away between its reading and the change.
	ErrEnded = Refusal(Unauthenticated, "ended", "The OAuth credentials were just used up or revoked.")
)

// Keystone's verdicts on tokens and trusts.
var (
	// ErrBadCaller says that the token which made the call is not valid.
	ErrBadCaller = Refusal(Unauthenticated, "invalid_token", "The request you have made requires authentication.")
	// ErrTokenNotFound says that the token asked about is not valid.
	ErrTokenNotFound = Refusal(NotFound, "token_not_found", "Failed to validate token")
	// ErrTokenHidden says that policy keeps the token from this caller.
	ErrTokenHidden = Refusal(Forbidden, "token_hidden", "You are not authorized to perform the requested action: identity:validate_token.")
	// ErrTokenSuspended says that a trust token's user is disabled or lacks a
	// delegated role. The token can become valid again.
	ErrTokenSuspended = Refusal(Forbidden, "token_suspended", "You are not authorized to perform the requested action.")
	// ErrTrustGone says that Keystone named the trust as deleted or expired.
	ErrTrustGone = Refusal(Unauthenticated, "trust_gone", "This grant has ended in Keystone. Log in again to get a new one.")
	// ErrTrustSuspended says that the trust exists and yields no token for now.
	ErrTrustSuspended = Refusal(Unauthenticated, "trust_suspended",
		"The user or the project is disabled, or the user has lost a delegated role. The grant is paused, and works again once that is undone. "+
			"If the role comes from single sign-on, sign in again; Keystone may then need 10 minutes.")
)

// ErrNotSent is the cause of an outage in which Keystone never saw the request.
var ErrNotSent = errors.New("the request was not sent")

// errBadCredentials has one message for an unknown key and for a wrong signature,
// so that a caller cannot find out which keys exist.
func errBadCredentials(reason string, cause error) *Error {
	return &Error{
		Kind: Unauthenticated, Reason: reason, Cause: cause,
		Message: "The signature is wrong, or the consumer or token is unknown, expired or revoked.",
	}
}

func errExpired(what string, at time.Time) *Error {
	return Refusal(Unauthenticated, "expired", "The %s expired at %s.", what, at.UTC().Format(time.RFC3339))
}

// errGrantEnded says no more than how and when, since an unproven caller may read it.
func errGrantEnded(state State, at time.Time) *Error {
	const layout = "2 January 2006 at 15:04 UTC"
	if state == StateExpired {
		return Refusal(Unauthenticated, "expired", "This grant expired on %s. Log in again to get a new one.", at.UTC().Format(layout))
	}
	return Refusal(Unauthenticated, "revoked", "This grant was revoked on %s. Log in again to get a new one.", at.UTC().Format(layout))
}

func errNoSuch(what string) *Error {
	return Refusal(NotFound, "not_found", "Could not find the %s.", what)
}

// orNoSuch turns a store's ErrUnknown into a refusal, and leaves other errors alone.
func orNoSuch(what string, err error) error {
	if errors.Is(err, ErrUnknown) {
		return errNoSuch(what).because(ErrUnknown)
	}
	return err
}

// isOutage reports whether err is anything other than a definite answer.
func isOutage(err error) bool {
	var e *Error
	return err != nil && (!errors.As(err, &e) || e.Kind == Unavailable)
}

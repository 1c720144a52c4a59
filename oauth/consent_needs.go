package oauth

import (
	"context"
	"time"
)

// sessionStore is the part of a CompleteStore that the consent pages use.
type sessionStore interface {
	SessionStore

	// BeginAttempt counts an attempt, unless the subject has had limit of them in a window
	// that begins with the first. It shares its count with Attempt. The id is new for each attempt.
	BeginAttempt(ctx context.Context, subject, id string, limit int, window time.Duration) (Admission, error)
	// EndAttempt says how an admitted attempt went. One that succeeded no longer counts.
	// It does nothing the second time, or once the attempt's window is over.
	EndAttempt(ctx context.Context, subject, id string, succeeded bool) error
	// NoteDenial makes DenialNoted true for the given time.
	NoteDenial(ctx context.Context, userID, requestTokenID string, keep time.Duration) error
	DenialNoted(ctx context.Context, userID, requestTokenID string) (bool, error)
}

// Admission is a store's answer to an attempt to sign in.
type Admission struct {
	Allowed bool
	// RetryAfter is when the window of a refused attempt ends. UnderWay is how many of
	// the attempts that used up the limit have not ended, and may yet be given back.
	RetryAfter time.Duration
	UnderWay   int
}

// people is the part of a CompleteKeystone that the consent pages use.
type people interface {
	People
	Memberships

	// ChangePassword needs no token. It refuses with ErrWrongPassword, or with an
	// error of kind Malformed that says what Keystone wants of the new password.
	ChangePassword(ctx context.Context, userID string, current, next Secret) error
	// UserEnabled reads the token's own user.
	UserEnabled(ctx context.Context, token Secret, userID string) (bool, error)
	// AssignedProjects lists the ids of those on which the user has a role that Keystone
	// keeps. Unlike Projects, it ignores groups that are only in the token.
	AssignedProjects(ctx context.Context, token Secret, userID string) ([]string, error)
	// ImpliedRoles has, for each role's name, the names of the roles that it implies
	// directly. By default Keystone shows that only to admins.
	ImpliedRoles(ctx context.Context, token Secret) (map[string][]string, error)
}

// BeginAttempt refuses.
func (UnsupportedStore) BeginAttempt(context.Context, string, string, int, time.Duration) (Admission, error) {
	return Admission{}, errUnsupported
}

// EndAttempt refuses.
func (UnsupportedStore) EndAttempt(context.Context, string, string, bool) error {
	return errUnsupported
}

// NoteDenial refuses.
func (UnsupportedStore) NoteDenial(context.Context, string, string, time.Duration) error {
	return errUnsupported
}

// DenialNoted refuses.
func (UnsupportedStore) DenialNoted(context.Context, string, string) (bool, error) {
	return false, errUnsupported
}

// MembershipEnd refuses.
func (UnsupportedKeystone) MembershipEnd(context.Context, Secret, string) (time.Time, error) {
	return time.Time{}, errUnsupported
}

// ChangePassword refuses.
func (UnsupportedKeystone) ChangePassword(context.Context, string, Secret, Secret) error {
	return errUnsupported
}

// UserEnabled refuses.
func (UnsupportedKeystone) UserEnabled(context.Context, Secret, string) (bool, error) {
	return false, errUnsupported
}

// AssignedProjects refuses.
func (UnsupportedKeystone) AssignedProjects(context.Context, Secret, string) ([]string, error) {
	return nil, errUnsupported
}

// ImpliedRoles refuses.
func (UnsupportedKeystone) ImpliedRoles(context.Context, Secret) (map[string][]string, error) {
	return nil, errUnsupported
}

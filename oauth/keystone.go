package oauth

import (
	"context"
	"time"
)

// Keystone is the identity service. An outage is an Error of kind Unavailable.
type Keystone interface {
	// ServiceUserID keeps working through an outage once it has worked.
	ServiceUserID(ctx context.Context) (string, error)
	// Validate asks about subject in caller's name. Its refusals are ErrBadCaller,
	// ErrTokenNotFound, ErrTokenHidden and ErrTokenSuspended.
	Validate(ctx context.Context, caller, subject Secret, o ValidateOptions) (Token, error)
	// ValidateAsService asks in the name of the service user, who sees only its
	// own tokens and those of its trusts.
	ValidateAsService(ctx context.Context, subject Secret, o ValidateOptions) (Token, error)
	RevokeAsService(ctx context.Context, subject Secret) error
	// Rescope trades a user's token for one scoped to the project.
	Rescope(ctx context.Context, user Secret, projectID string) (Token, error)

	// CreateTrust makes d's trust with the user's token. It expires exactly at
	// d.TrustExpiresAt. Without that it lasts at least until the given time, or for
	// ever if that is zero too. The trust may exist after any error other than
	// ErrTrustConflict and an outage caused by ErrNotSent.
	CreateTrust(ctx context.Context, user Secret, d Delegation, until time.Time) (Trust, error)
	// DeleteTrust returns nil once the trust is gone. It tries the caller's token,
	// if there is one, and then a token of the trust itself.
	DeleteTrust(ctx context.Context, caller Secret, trustID string) error
	// Trusts lists all of the service user's, which is costly.
	Trusts(ctx context.Context) ([]Trust, error)
	// Mint's refusals are ErrTrustGone and ErrTrustSuspended.
	Mint(ctx context.Context, trustID string, catalog bool) (Token, error)
}

// TrustFinder is the part of a CompleteKeystone that looks for lost trusts. Both methods
// return an error unless they have seen the whole list.
type TrustFinder interface {
	// FindTrusts is Keystone.Trusts, but keeps only the wanted ones in memory.
	FindTrusts(ctx context.Context, wanted func(Trust) bool) ([]Trust, error)
	// FindUserTrusts looks only among the trusts that one user gave to the service
	// user, with that user's token. It refuses only a token that may not list them.
	FindUserTrusts(ctx context.Context, user Secret, userID string, wanted func(Trust) bool) ([]Trust, error)
}

// ErrTrustConflict says that a trust was not made because the user has, or once
// had, another on the same project that expires in the same second. Keystone gives
// the same answer if two spellings of a name mean one role.
var ErrTrustConflict = Refusal(Conflict, "trust_refused",
	"Keystone reports a conflict with an earlier trust. Try again. If that fails too, name the roles by id.")

// ValidateOptions are the options of GET /v3/auth/tokens.
type ValidateOptions struct {
	Catalog      bool
	AllowExpired bool
}

// Trust is a Keystone trust whose trustee is the service user.
type Trust struct {
	ID        string
	TrustorID string
	ProjectID string
	// ExpiresAt is zero if it never expires.
	ExpiresAt time.Time
	// DelegationID is the mark that release 0.1.0 left on its trusts. Any trustor
	// can forge it on their own trusts, so it finds a trust and proves nothing.
	DelegationID string
	// Roles is filled by CreateTrust only.
	Roles []Role
}

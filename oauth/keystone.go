package oauth

import (
	"context"
	"time"
)

// Keystone is the identity service. An outage is an Error of kind Unavailable.
type Keystone interface {
	tokenService
	trustService
}

// ValidateOptions are the options of GET /v3/auth/tokens.
type ValidateOptions struct {
	Catalog      bool
	AllowExpired bool
}

type tokenService interface {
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
}

// Trust is a Keystone trust whose trustee is the service user.
type Trust struct {
	ID        string
	TrustorID string
	// DelegationID is the mark that CreateTrust leaves. Any trustor can forge it
	// on their own trusts, so it finds a trust and proves nothing.
	DelegationID string
	// Roles is filled by CreateTrust only.
	Roles []Role
}

type trustService interface {
	// CreateTrust makes d's trust with the user's token. It lasts at least until
	// the given time, or for ever if that is zero. After any error but an outage,
	// and after an outage caused by ErrNotSent, no trust exists.
	CreateTrust(ctx context.Context, user Secret, d Delegation, until time.Time) (Trust, error)
	// DeleteTrust returns nil once the trust is gone. It tries the caller's token,
	// if there is one, and then a token of the trust itself.
	DeleteTrust(ctx context.Context, caller Secret, trustID string) error
	// Trusts lists all of the service user's, which is costly.
	Trusts(ctx context.Context) ([]Trust, error)
	// Mint's refusals are ErrTrustGone and ErrTrustSuspended.
	Mint(ctx context.Context, trustID string, catalog bool) (Token, error)
}

package oauth

import (
	"encoding/json"
	"time"
)

// Consumer is a third party that may ask users for delegations.
type Consumer struct {
	ID     string
	Secret Secret
	// OwnerID is the user who may manage it besides the admins, if any.
	OwnerID     string
	Description *string
	// Extra holds the further attributes that were given at creation.
	Extra map[string]json.RawMessage

	Settings ConsumerSettings
	// PreviousSecret, if set, is the secret before the last rotation. It works until
	// PreviousSecretExpiresAt.
	PreviousSecret          Secret
	PreviousSecretExpiresAt time.Time
	// Revision is empty unless the consumer has a setting or a recent rotation, which
	// are its controls. It is then new after each change.
	Revision string
}

// RequestToken is a consumer's request for access to a project.
type RequestToken struct {
	ID         string
	Secret     Secret
	ConsumerID string
	// ProjectID is empty if the user is to choose the project.
	ProjectID string
	// RequestedRoles, if set, are the names of the only roles wanted, with commas between.
	RequestedRoles string
	// RequestedTTL, if above 0, is the longest that the grant may last.
	RequestedTTL time.Duration
	// Label is the consumer's own name for the grant, such as a machine's.
	Label string
	// Callback is oauth_callback as it was signed. It may be anything.
	Callback  string
	ExpiresAt time.Time
}

// Role is a delegated role. In a request, ID or Name is enough.
type Role struct {
	ID       string
	Name     string
	DomainID string
	Options  json.RawMessage
}

// Delegation is a user's grant to a consumer, and the Keystone trust that carries it.
type Delegation struct {
	// ID is chosen before the trust is made, and becomes the access token's id.
	ID         string
	ConsumerID string
	UserID     string
	ProjectID  string
	// TrustID is empty until Keystone has answered.
	TrustID string
	// TrustExpiresAt is the whole second at which the trust is to expire, by which
	// it can be found. It is set only while TrustID is empty.
	TrustExpiresAt time.Time
	Roles          []Role
	// AdminProject is the project's is_admin_project, or nil in a cloud without one.
	AdminProject *bool
	GrantedAt    time.Time
	// Label is the consumer's own name for it. It is a stranger's text.
	Label string
	// CredentialHash is set if it also works as an application credential.
	CredentialHash Secret
}

// Approval is a delegation that waits for the exchange.
type Approval struct {
	Delegation
	Verifier Secret
	// LatestEnd bounds the access token's life to what the trust outlasts, in
	// case access_token_ttl grows before the exchange. Zero is no bound.
	LatestEnd time.Time
	// Ended says that it was revoked or has lapsed, and can no longer be exchanged.
	Ended bool
}

// AccessToken is a delegation that its consumer holds.
type AccessToken struct {
	Delegation
	Secret Secret
	// ExpiresAt is zero if it never expires.
	ExpiresAt time.Time

	// LastUsedAt is the time of its last login, or zero before the first.
	LastUsedAt time.Time
	// ConsumerDisabled says that its Keystone tokens are not valid for now.
	ConsumerDisabled bool

	// CredentialSecret is its secret as an application credential. It is never stored,
	// so only the result of the exchange has it.
	CredentialSecret Secret

	// State and EndedAt are set by the methods that list grants or read one in any state.
	State   State
	EndedAt time.Time
}

// State is where a grant is in its life.
type State string

// The states of a grant.
const (
	// StateApproved waits for the consumer's exchange.
	StateApproved State = "approved"
	// StateActive has nothing known that stops it.
	StateActive State = "active"
	// StatePaused has a disabled consumer, or Keystone refused its latest login. It may work again.
	StatePaused State = "paused"
	// StateExpired and StateRevoked have ended.
	StateExpired State = "expired"
	StateRevoked State = "revoked"
)

func (s State) ended() bool { return s == StateExpired || s == StateRevoked }

func (t AccessToken) expired(now time.Time) bool {
	return !t.ExpiresAt.IsZero() && !now.Before(t.ExpiresAt)
}

// Debt is a delegation that has ended, and whose trust is still to be deleted.
type Debt struct {
	Delegation
	Since time.Time
	// Searched says that the trust is lost, and that one search has not found it.
	Searched bool
}

// Page selects a part of a list that is ordered by id.
type Page struct {
	// Marker is the last id of the page before.
	Marker string
	// Limit is the most entries to return; 0 is all.
	Limit int
}

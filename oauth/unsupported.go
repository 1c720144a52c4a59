package oauth

import (
	"context"
	"time"
)

// UnsupportedStore refuses each method that a CompleteStore has beyond the interfaces
// Store, ControlStore, GrantStore, Scheduler and SessionStore.
type UnsupportedStore struct{}

// UnsupportedKeystone refuses each method that a CompleteKeystone has beyond the
// interfaces Keystone, TrustFinder and People.
type UnsupportedKeystone struct{}

var errUnsupported = Refusal(NotFound, "no_route", "This service's store or Keystone client does not support this operation.")

func (UnsupportedStore) embedsUnsupportedStore()       {}
func (UnsupportedKeystone) embedsUnsupportedKeystone() {}

// SpendNonce refuses.
func (UnsupportedStore) SpendNonce(context.Context, Nonce) error {
	return errUnsupported
}

// EndApproval refuses.
func (UnsupportedStore) EndApproval(context.Context, Nonce, RequestToken, Approval, time.Time) error {
	return errUnsupported
}

// AddPublicRequestToken refuses.
func (UnsupportedStore) AddPublicRequestToken(context.Context, Nonce, RequestToken, time.Time, int, int) error {
	return errUnsupported
}

// DropUnapproved refuses.
func (UnsupportedStore) DropUnapproved(context.Context, string) (int, error) {
	return 0, errUnsupported
}

// CredentialsOfGrant refuses.
func (UnsupportedStore) CredentialsOfGrant(context.Context, string) (Credentials, error) {
	return Credentials{}, errUnsupported
}

// NoteLogin refuses.
func (UnsupportedStore) NoteLogin(context.Context, LoginNote) error {
	return errUnsupported
}

// Grant refuses.
func (UnsupportedStore) Grant(context.Context, string, time.Time) (AccessToken, error) {
	return AccessToken{}, errUnsupported
}

// Grants refuses.
func (UnsupportedStore) Grants(context.Context, GrantFilter, Page, time.Time) (GrantPage, error) {
	return GrantPage{}, errUnsupported
}

// Tidy refuses.
func (UnsupportedStore) Tidy(context.Context, time.Time, time.Duration) error {
	return errUnsupported
}

// PublishedID refuses.
func (UnsupportedStore) PublishedID(context.Context) (string, error) {
	return "", errUnsupported
}

// SetPublishedID refuses.
func (UnsupportedStore) SetPublishedID(context.Context, string) error {
	return errUnsupported
}

// HoldPublishing refuses.
func (UnsupportedStore) HoldPublishing(context.Context, string, time.Duration) (bool, error) {
	return false, errUnsupported
}

// DueWorkAtPace refuses.
func (UnsupportedStore) DueWorkAtPace(context.Context, time.Time, time.Time) (Work, error) {
	return Work{}, errUnsupported
}

// ClaimUnpaced refuses.
func (UnsupportedStore) ClaimUnpaced(context.Context, string, time.Time, time.Time, time.Time) (*Debt, error) {
	return nil, errUnsupported
}

// ClaimPaced refuses.
func (UnsupportedStore) ClaimPaced(context.Context, string, time.Duration, time.Time) (*Debt, error) {
	return nil, errUnsupported
}

// CheckTrust refuses.
func (UnsupportedKeystone) CheckTrust(context.Context, string) error {
	return errUnsupported
}

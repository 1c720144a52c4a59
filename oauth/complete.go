package oauth

import (
	"context"
	"time"
)

// CompleteStore is all that the rules need of a database. cache.Store is one.
//
// Later releases add methods to it. So an implementation must embed UnsupportedStore,
// which keeps it compiling, and refuses each feature until it has that feature's methods.
// An addition is a method here, a refusal there, and a contract test in internal/fake.
type CompleteStore interface {
	Store
	ControlStore
	GrantStore
	Scheduler
	sessionStore

	// SpendNonce spends the nonce, and changes nothing else.
	SpendNonce(ctx context.Context, n Nonce) error
	// EndApproval ends a request token, and makes its approval a debt.
	EndApproval(ctx context.Context, n Nonce, t RequestToken, a Approval, now time.Time) error

	embedsUnsupportedStore()
}

// CompleteKeystone is all that the rules need of the identity service. keystone.Client
// is one. It grows as CompleteStore does, so an implementation must embed UnsupportedKeystone.
type CompleteKeystone interface {
	Keystone
	TrustFinder
	people

	embedsUnsupportedKeystone()
}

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
func (UnsupportedStore) SpendNonce(context.Context, Nonce) error { return errUnsupported }

// EndApproval refuses.
func (UnsupportedStore) EndApproval(context.Context, Nonce, RequestToken, Approval, time.Time) error {
	return errUnsupported
}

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
	// AddPublicRequestToken is AddRequestToken for a published consumer. It also returns
	// ErrTooManyPendingHere if n.Spender has maxOwn unexpired ones, or FewPending once half
	// of maxPending is taken. A refusal leaves nothing in the store, not even the nonce.
	AddPublicRequestToken(ctx context.Context, n Nonce, t RequestToken, now time.Time, maxPending, maxOwn int) error
	// DropUnapproved ends a consumer's request tokens that have no approval. It returns
	// how many, with an error too.
	DropUnapproved(ctx context.Context, consumerID string) (int, error)

	// CredentialsOfGrant reads an access token together with its consumer.
	CredentialsOfGrant(ctx context.Context, id string) (Credentials, error)
	// NoteLogin records the outcome of a login, in one round trip.
	NoteLogin(ctx context.Context, login LoginNote) error

	// Grant reads an approval or an access token, with its state. One that has ended is
	// remembered for EndedGrantLife, without its secret, and MaxEndedGrants for each user.
	Grant(ctx context.Context, id string, now time.Time) (AccessToken, error)
	// Grants looks at about page.Limit grants, which must be above 0, and returns those
	// that match. Their number says nothing about the end of the list: GrantPage.Next does.
	Grants(ctx context.Context, filter GrantFilter, page Page, now time.Time) (GrantPage, error)
	// Tidy removes the ended grants that are too old, and repairs the lists. It does
	// nothing if any replica has begun it within the interval.
	Tidy(ctx context.Context, now time.Time, interval time.Duration) error

	// PublishedID names the consumer that was published last, or returns ErrUnknown. It is
	// a hint: only that consumer's settings say whether it is published.
	PublishedID(ctx context.Context) (string, error)
	// SetPublishedID changes that hint.
	SetPublishedID(ctx context.Context, consumerID string) error
	// HoldPublishing is to publishing what HoldSearch is to searching.
	HoldPublishing(ctx context.Context, holder string, keep time.Duration) (bool, error)

	pacer

	embedsUnsupportedStore()
}

// pacer is the part of a CompleteStore that the worker uses under DeletionsPerHour. A debt
// is paced if its delegation expired, or ended together with all of its consumer's.
type pacer interface {
	// DueWorkAtPace is DueWork with the paced debts left out of Work.FirstTries.
	DueWorkAtPace(ctx context.Context, now, swept time.Time) (Work, error)
	// ClaimUnpaced is ClaimFirstTry for the debts that are not paced.
	ClaimUnpaced(ctx context.Context, shard string, now, swept, until time.Time) (*Debt, error)
	// ClaimPaced returns the shard's paced debt that was used last. It returns nil if any
	// replica has had its turn within the interval.
	ClaimPaced(ctx context.Context, shard string, interval time.Duration, until time.Time) (*Debt, error)
}

// CompleteKeystone is all that the rules need of the identity service. keystone.Client
// is one. It grows as CompleteStore does, so an implementation must embed UnsupportedKeystone.
type CompleteKeystone interface {
	Keystone
	TrustFinder
	people

	// CheckTrust returns ErrTrustGone only if Keystone says so of this very trust.
	CheckTrust(ctx context.Context, trustID string) error

	embedsUnsupportedKeystone()
}

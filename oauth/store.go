package oauth

import (
	"context"
	"time"
)

// Store is the database; cache.Store keeps it in Redis. These rules hold for all methods:
//
//   - Each change is atomic.
//   - A method that reads one record returns ErrUnknown if there is none. The
//     records of a deleted consumer are unknown.
//   - A record may be returned after it has expired. The caller checks that.
//   - An error that is neither an *Error nor ErrUnknown is an outage of the store,
//     after which a change may or may not have been made.
type Store interface {
	// Consumers.

	// AddConsumer stores a new consumer.
	AddConsumer(ctx context.Context, c Consumer) error
	// UpdateConsumer replaces a consumer. It returns ErrUnknown for a deleted one.
	UpdateConsumer(ctx context.Context, c Consumer) error
	// Consumer reads one, with its secret.
	Consumer(ctx context.Context, id string) (Consumer, error)
	// Consumers lists those of one owner, or all if ownerID is empty.
	Consumers(ctx context.Context, ownerID string, page Page) ([]Consumer, error)
	// DeleteConsumer ends the consumer and all its tokens in one step of constant
	// cost. From cleanUpAt on, ClaimDebt finds their trusts.
	DeleteConsumer(ctx context.Context, c Consumer, cleanUpAt time.Time) error
	// Credentials reads a consumer, and the token of either kind that has this
	// id, whoever it was issued to. tokenID may be empty.
	Credentials(ctx context.Context, consumerID, tokenID string) (Credentials, error)

	// Request tokens and their approvals.

	// AddRequestToken returns ErrTooManyPending if the consumer has maxPending
	// unexpired ones; 0 is no limit.
	AddRequestToken(ctx context.Context, n Nonce, t RequestToken, now time.Time, maxPending int) error
	// RequestToken also returns its approval, or nil.
	RequestToken(ctx context.Context, id string) (RequestToken, *Approval, error)
	// Announce records that a trust is about to be made. Unless it is approved or
	// forgotten, the delegation becomes a debt at due.
	Announce(ctx context.Context, d Delegation, due time.Time) error
	// Approve attaches an announced delegation to its request token, or returns
	// ErrAuthorized or ErrEnded. If it is not exchanged, it becomes a debt when t expires.
	Approve(ctx context.Context, t RequestToken, a Approval, now time.Time) error
	// CountWrongVerifier counts a wrong guess. When the count reaches limit, it ends
	// the request token and makes its approval a debt.
	CountWrongVerifier(ctx context.Context, n Nonce, t RequestToken, a Approval, limit int, now time.Time) error
	// DenyRequestToken ends a request token, or returns ErrAuthorized.
	DenyRequestToken(ctx context.Context, t RequestToken) error
	// Exchange replaces the request token with the access token, or returns ErrEnded.
	Exchange(ctx context.Context, n Nonce, requestTokenID string, t AccessToken) error

	// Access tokens.

	// AccessToken reads one by its id.
	AccessToken(ctx context.Context, id string) (AccessToken, error)
	// AccessTokenOfTrust reads the one that a trust carries.
	AccessTokenOfTrust(ctx context.Context, trustID string) (AccessToken, error)
	// AccessTokens lists those of a user that have not expired.
	AccessTokens(ctx context.Context, userID string, page Page, now time.Time) ([]AccessToken, error)
	// UseAccessToken spends the nonce, or returns ErrEnded if the token is gone.
	// It returns the Keystone token that ShareToken left, if there is one.
	UseAccessToken(ctx context.Context, n Nonce, id string) (*Token, error)
	// Revoke ends a delegation in any state and makes it a debt, which others
	// may claim from claimAt on.
	Revoke(ctx context.Context, d Delegation, now, claimAt time.Time) error

	// Owed deletions.

	// Agenda returns the shards with work that is due, and when more falls due
	// in the others. That time is zero if nothing is planned.
	Agenda(ctx context.Context, now time.Time) (shards []string, next time.Time, err error)
	// ClaimDebt returns a debt that is due, or nil, and hides it from other
	// callers until the given time.
	ClaimDebt(ctx context.Context, shard string, now, until time.Time) (*Debt, error)
	// ClaimConsumerDebts does the same for some debts of a consumer just deleted.
	ClaimConsumerDebts(ctx context.Context, consumerID string, now, until time.Time) ([]Debt, error)
	// Postpone saves d.Searched, and hides the debt until the given time.
	Postpone(ctx context.Context, d Debt, until time.Time) error
	// Forget removes all records of a delegation whose trust is deleted or was never made.
	Forget(ctx context.Context, d Delegation) error

	// What replicas tell each other about Keystone's tokens.

	// ClaimMint returns the shared token if there is one. Otherwise it lets one
	// caller claim the right to mint it, for the given time, and tells the others no.
	ClaimMint(ctx context.Context, accessTokenID string, hold time.Duration) (shared *Token, claimed bool, err error)
	// ShareToken ends the claim, and keeps t for the given time if that is positive.
	ShareToken(ctx context.Context, accessTokenID string, t Token, keep time.Duration) error
	// UnshareToken stops the reuse of the shared token.
	UnshareToken(ctx context.Context, accessTokenID string) error

	// NoteMinted makes WasMinted true for the given time.
	NoteMinted(ctx context.Context, f Fingerprint, keep time.Duration) error
	WasMinted(ctx context.Context, f Fingerprint) (bool, error)

	// SetTrustee saves the service user's id. Trustee returns it to a replica that cannot log in.
	SetTrustee(ctx context.Context, userID string) error
	Trustee(ctx context.Context) (string, error)

	// HoldNonce spends the nonce of a consumer that is not in the store, or
	// returns ErrReplay. ReleaseNonce undoes that.
	HoldNonce(ctx context.Context, n Nonce) error
	ReleaseNonce(ctx context.Context, n Nonce) error
}

// Nonce stands for a correctly signed request, which may be used only once. A Store
// method that takes one spends it in the same atomic step as its change. If it
// cannot, it returns ErrReplay, ErrRateLimited, or ErrEnded for a deleted consumer.
type Nonce struct {
	ConsumerID string
	// Digest covers consumer, token, timestamp and nonce (RFC 5849, 3.3).
	Digest [16]byte
	// Keep is how long it must be remembered.
	Keep time.Duration
	// RateLimit is how many a consumer may spend in a second; 0 is no limit.
	RateLimit int
	// Spender, if set, is the grant, request token or address that makes the request. It may
	// spend Share in a second, even while its consumer is over the RateLimit.
	Spender string
	Share   int
	// Revision is that of the consumer against which the request was checked, and At
	// is when that was. They are for a ControlStore.
	Revision string
	At       time.Time
	// MayFail says that the login can fail after the nonce is spent. UseAccessToken then
	// notes the use only if it returns a shared token, and NoteLogin does so otherwise.
	MayFail bool
}

// Credentials are the records that a signed request names. Those that the store
// does not hold are nil.
type Credentials struct {
	Consumer     *Consumer
	RequestToken *RequestToken
	Approval     *Approval
	AccessToken  *AccessToken
}

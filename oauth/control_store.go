package oauth

import (
	"context"
	"time"
)

// ControlStore is the part of a CompleteStore that keeps consumers' settings and rotated secrets.
//
// Such a Store has three more duties:
//
//   - A method that spends a Nonce returns ErrConsumerChanged, and spends nothing,
//     if the consumer is disabled or its Revision is not the Nonce's.
//   - UseAccessToken notes the Nonce's time as the token's last use, unless it is zero.
//   - An AccessToken that it reads has LastUsedAt and ConsumerDisabled filled in.
type ControlStore interface {
	// ChangeConsumer applies change to the consumer as it is now, and returns the
	// result. If another change comes between, it calls change again on the newer record.
	ChangeConsumer(ctx context.Context, id string, change func(*Consumer)) (Consumer, error)
}

// GrantStore is the part of a CompleteStore that lists and ends many delegations. Each method
// works in small steps, so it is not atomic, and after an outage it must be called again.
type GrantStore interface {
	// ConsumerAccessTokens lists those of a consumer that have not expired.
	ConsumerAccessTokens(ctx context.Context, consumerID string, page Page, now time.Time) ([]AccessToken, error)
	// EndConsumerGrants ends a consumer's request tokens, and makes debts of its
	// delegations in every state.
	EndConsumerGrants(ctx context.Context, consumerID string, now time.Time) (Ended, error)
	// EndUserGrants makes debts of a user's delegations in every state.
	EndUserGrants(ctx context.Context, userID string, now time.Time) (Ended, error)
}

// Ended is what a GrantStore has just ended.
type Ended struct {
	Count int
	// Some are a few of them that have a trust, for the caller to delete at once.
	Some []Delegation
}

// ErrConsumerChanged says that a signed request was checked against a consumer that
// has changed since. A Service then reads the consumer and checks the request again.
var ErrConsumerChanged = Refusal(Unavailable, "consumer_changed", "The consumer is being changed. Try again.")

package oauth

import (
	"context"
	"time"
)

// Scheduler is the part of a CompleteStore that orders the background work, and shares
// it among replicas.
//
// An owed deletion waits in one of three queues: for its first try, for a retry,
// or for a search, if its trust is lost. A trust is lost when it was announced and
// its id was never recorded. It may not exist.
type Scheduler interface {
	// DueWork is cheap enough to be called each second. It sees this replica's
	// changes at once, and may see those of others late. A delegation that ends by
	// its time is due once that time is not after swept. With an error, it still
	// returns the work of the shards that it could read.
	DueWork(ctx context.Context, now, swept time.Time) (Work, error)
	// ClaimFirstTry returns a debt that is due and was never tried, or nil. It
	// hides the debt from other callers until the given time.
	ClaimFirstTry(ctx context.Context, shard string, now, swept, until time.Time) (*Debt, error)
	// ClaimRetry does the same for the debts that RetryAt has queued.
	ClaimRetry(ctx context.Context, shard string, now, until time.Time) (*Debt, error)
	// RetryAt queues a debt whose deletion has failed.
	RetryAt(ctx context.Context, d Debt, at time.Time) error

	// AnnounceTrust is Store.Announce, but the delegation waits for a search. It
	// returns ErrTrustConflict if another delegation of the same user and project
	// was just announced with the same TrustExpiresAt.
	AnnounceTrust(ctx context.Context, d Delegation, due time.Time) error
	// SearchAt queues a debt whose trust is lost, and saves d.Searched.
	SearchAt(ctx context.Context, d Debt, at time.Time) error
	// LostTrusts returns the debts whose search is due. With an error, it still
	// returns those that it could read.
	LostTrusts(ctx context.Context, shard string, now time.Time) ([]Debt, error)
	// HoldSearch keeps all other holders from searching for the given time, or
	// reports false if another does so. A holder may call again to change the time.
	HoldSearch(ctx context.Context, holder string, keep time.Duration) (bool, error)
	// TrustIsTaken reports whether a trust that looks like d's is recorded for
	// another delegation, or may be about to be.
	TrustIsTaken(ctx context.Context, d Delegation, trustID string) (bool, error)
}

// Work names, for each queue of a Scheduler, the shards in which something is due.
type Work struct {
	FirstTries, Retries, Searches []string
	// Paced is set by DueWorkAtPace. It is the shard with the paced debt that was used last.
	Paced string
}

// maxBackOff leaves several tries within trustMargin.
const maxBackOff = 4 * time.Hour

// backOff is the wait after a failure. It grows with the debt's age, so no count
// of tries has to be stored.
func backOff(age time.Duration) time.Duration { return min(max(age/2, time.Second), maxBackOff) }

package oauth

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"
)

// takeOverAfter is how long after its time a debt in one replica's memory is
// left to that replica. Then the store offers it to all, as if it were new.
const takeOverAfter = time.Hour

// localScheduler serves a Store that is no Scheduler. The queues of retries and
// searches are in memory, and the store keeps each debt in case they are lost.
type localScheduler struct {
	store Store
	now   func() time.Time

	mu                sync.Mutex
	retries, searches localQueue
	searcher          string
	searchHeldUntil   time.Time
}

// localQueue holds debts by their ids.
type localQueue map[string]queuedDebt

type queuedDebt struct {
	Debt
	at time.Time
}

func schedulerOf(store Store, now func() time.Time) Scheduler {
	if own, ok := store.(Scheduler); ok {
		return own
	}
	return &localScheduler{store: store, now: now, retries: localQueue{}, searches: localQueue{}}
}

// due returns the debts that are due, by shard.
func (q localQueue) due(now time.Time) map[string][]Debt {
	due := map[string][]Debt{}
	for id, d := range q {
		if shard := id[:ShardDigits]; !d.at.After(now) {
			due[shard] = append(due[shard], d.Debt)
		}
	}
	return due
}

func (l *localScheduler) DueWork(ctx context.Context, now, _ time.Time) (Work, error) {
	shards, _, err := l.store.Agenda(ctx, now)
	l.mu.Lock()
	defer l.mu.Unlock()
	return Work{
		FirstTries: shards,
		Retries:    slices.Sorted(maps.Keys(l.retries.due(now))),
		Searches:   slices.Sorted(maps.Keys(l.searches.due(now))),
	}, err
}

// ClaimFirstTry does not wait for a sweep, since a Store cannot say why a delegation ended.
func (l *localScheduler) ClaimFirstTry(ctx context.Context, shard string, now, _, until time.Time) (*Debt, error) {
	return l.store.ClaimDebt(ctx, shard, now, until)
}

func (l *localScheduler) ClaimRetry(_ context.Context, shard string, now, _ time.Time) (debt *Debt, _ error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if due := l.retries.due(now)[shard]; len(due) > 0 {
		debt = &due[0]
		delete(l.retries, debt.ID)
	}
	return debt, nil
}

func (l *localScheduler) LostTrusts(_ context.Context, shard string, now time.Time) ([]Debt, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	due := l.searches.due(now)[shard]
	for _, d := range due {
		delete(l.searches, d.ID)
	}
	return due, nil
}

func (l *localScheduler) RetryAt(ctx context.Context, d Debt, at time.Time) error {
	return l.enqueue(ctx, l.retries, d, at)
}

func (l *localScheduler) SearchAt(ctx context.Context, d Debt, at time.Time) error {
	return l.enqueue(ctx, l.searches, d, at)
}

func (l *localScheduler) enqueue(ctx context.Context, q localQueue, d Debt, at time.Time) error {
	l.mu.Lock()
	q[d.ID] = queuedDebt{d, at}
	l.mu.Unlock()
	return l.store.Postpone(ctx, d, at.Add(takeOverAfter))
}

func (l *localScheduler) AnnounceTrust(ctx context.Context, d Delegation, due time.Time) error {
	return l.store.Announce(ctx, d, due)
}

func (l *localScheduler) HoldSearch(_ context.Context, holder string, keep time.Duration) (bool, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if holder != l.searcher && l.now().Before(l.searchHeldUntil) {
		return false, nil
	}
	l.searcher, l.searchHeldUntil = holder, l.now().Add(keep)
	return true, nil
}

// TrustIsTaken knows only the trusts of access tokens.
func (l *localScheduler) TrustIsTaken(ctx context.Context, d Delegation, trustID string) (bool, error) {
	t, err := l.store.AccessTokenOfTrust(ctx, trustID)
	if errors.Is(err, ErrUnknown) {
		return false, nil
	}
	return t.ID != d.ID, err
}

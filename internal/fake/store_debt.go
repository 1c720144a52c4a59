package fake

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// consumerDebts is the most that ClaimConsumerDebts returns.
const consumerDebts = 32

// debts are the owed deletions.
type debts struct {
	owed map[string]*debt
	// retired says for each deleted consumer when its delegations fall due.
	retired map[string]time.Time
}

type debt struct {
	oauth.Debt
	// queue is where it waits until claimAt.
	queue   queue
	claimAt time.Time
	paced   bool
}

type queue int

const (
	firstTries queue = iota
	retries
	searches
)

func newDebts() debts { return debts{map[string]*debt{}, map[string]time.Time{}} }

// owe ends a delegation and makes it a debt.
func (s *Store) owe(d oauth.Delegation, since, claimAt time.Time) *debt {
	if t, ok := s.grant(d.ID, since); ok && s.delegations[d.ID] != nil {
		if t.Secret = ""; t.State != oauth.StateExpired {
			t.State, t.EndedAt = oauth.StateRevoked, since
		}
		s.ended[d.ID] = t
	}
	delete(s.delegations, d.ID)
	delete(s.shared, d.ID)
	if s.debts.owed[d.ID] == nil {
		s.debts.owed[d.ID] = &debt{Debt: oauth.Debt{Since: since}}
	}
	owed := s.debts.owed[d.ID]
	owed.Delegation, owed.queue, owed.claimAt, owed.paced = d, firstTries, claimAt, false
	return owed
}

// retire plans the end of a deleted consumer's delegations.
func (s *Store) retire(consumerID string, at time.Time) {
	if _, planned := s.debts.retired[consumerID]; !planned {
		s.debts.retired[consumerID] = at
	}
}

// work is a delegation whose trust must be deleted from some time on.
type work struct {
	oauth.Delegation
	due time.Time
}

// planned lists the work that was never tried, with the latest first. A delegation that
// ends by its time is left out if that is after swept.
func (s *Store) planned(swept time.Time) (all []work) {
	for _, id := range slices.Sorted(maps.Keys(s.delegations)) {
		d := s.delegations[id]
		due := d.endsAt
		if due.After(swept) {
			due = time.Time{}
		}
		if at, retired := s.debts.retired[d.ConsumerID]; retired && (due.IsZero() || at.Before(due)) {
			due = at
		}
		if !due.IsZero() {
			all = append(all, work{d.Delegation, due})
		}
	}
	for _, owed := range s.waitingIn(firstTries) {
		all = append(all, work{owed.Delegation, owed.claimAt})
	}
	slices.SortStableFunc(all, func(a, b work) int { return b.due.Compare(a.due) })
	return all
}

func (s *Store) waitingIn(q queue) []*debt {
	return pageOf(s.debts.owed, oauth.Page{}, func(d *debt) (*debt, bool) { return d, d.queue == q })
}

func shardOf(id string) string { return id[:oauth.ShardDigits] }

// Debts lists the owed deletions in the order of their ids, for a test to look at.
func (s *Store) Debts() []oauth.Debt {
	s.mu.Lock()
	defer s.mu.Unlock()
	return pageOf(s.debts.owed, oauth.Page{}, func(d *debt) (oauth.Debt, bool) { return d.Debt, true })
}

// Announce implements oauth.Store.
func (s *Store) Announce(ctx context.Context, d oauth.Delegation, due time.Time) error {
	return s.do(ctx, "Announce", func() error {
		if s.delegations[d.ID] == nil && s.debts.owed[d.ID] == nil {
			s.delegations[d.ID] = &delegation{Delegation: d, endsAt: due}
		}
		return nil
	})
}

// Revoke implements oauth.Store.
func (s *Store) Revoke(ctx context.Context, d oauth.Delegation, now, claimAt time.Time) error {
	return s.do(ctx, "Revoke", func() error {
		s.owe(d, now, claimAt)
		return nil
	})
}

// Agenda implements oauth.Store.
func (s *Store) Agenda(ctx context.Context, now time.Time) (shards []string, next time.Time, err error) {
	err = s.do(ctx, "Agenda", func() error {
		for _, w := range slices.Backward(s.planned(now.AddDate(1000, 0, 0))) {
			switch shard := shardOf(w.ID); {
			case slices.Contains(shards, shard):
			case !w.due.After(now):
				shards = append(shards, shard)
			case next.IsZero():
				next = w.due
			}
		}
		slices.Sort(shards)
		return nil
	})
	return shards, next, err
}

// ClaimDebt implements oauth.Store.
func (s *Store) ClaimDebt(ctx context.Context, shard string, now, until time.Time) (*oauth.Debt, error) {
	return s.ClaimFirstTry(ctx, shard, now, now, until)
}

// ClaimConsumerDebts implements oauth.Store.
func (s *Store) ClaimConsumerDebts(ctx context.Context, consumerID string, now, until time.Time) (claimed []oauth.Debt, err error) {
	err = s.do(ctx, "ClaimConsumerDebts", func() error {
		for _, d := range s.delegations {
			if d.ConsumerID == consumerID && !s.hasConsumer(consumerID) && len(claimed) < consumerDebts {
				claimed = append(claimed, s.owe(d.Delegation, now, until).Debt)
			}
		}
		return nil
	})
	return claimed, err
}

// Postpone implements oauth.Store.
func (s *Store) Postpone(ctx context.Context, d oauth.Debt, until time.Time) error {
	return s.enqueue(ctx, "Postpone", d, firstTries, until)
}

func (s *Store) enqueue(ctx context.Context, method string, d oauth.Debt, q queue, at time.Time) error {
	return s.do(ctx, method, func() error {
		if owed := s.debts.owed[d.ID]; owed != nil {
			owed.queue, owed.claimAt, owed.Searched = q, at, owed.Searched || d.Searched
		}
		return nil
	})
}

// Forget implements oauth.Store.
func (s *Store) Forget(ctx context.Context, d oauth.Delegation) error {
	return s.do(ctx, "Forget", func() error {
		delete(s.delegations, d.ID)
		delete(s.debts.owed, d.ID)
		delete(s.shared, d.ID)
		delete(s.mintClaims, d.ID)
		s.capEnded(d.UserID)
		if d.TrustID == "" {
			delete(s.expiries, expiryKey(d))
		}
		return nil
	})
}

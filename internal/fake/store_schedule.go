package fake

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// expiryReservation is how long past its due time an announcement reserves its trust's expiry.
const expiryReservation = 10 * time.Minute

func expiryKey(d oauth.Delegation) string {
	return fmt.Sprint(d.UserID, " ", d.ProjectID, " ", d.TrustExpiresAt.Unix())
}

// DueWork implements oauth.Scheduler.
func (s *Store) DueWork(ctx context.Context, now, swept time.Time) (due oauth.Work, err error) {
	err = s.do(ctx, "DueWork", func() error {
		due = s.dueWork(now, s.planned(swept))
		return nil
	})
	return due, err
}

func (s *Store) dueWork(now time.Time, untried []work) (due oauth.Work) {
	note := func(shards *[]string, id string, at time.Time) {
		if i, found := slices.BinarySearch(*shards, shardOf(id)); !found && !at.IsZero() && !at.After(now) {
			*shards = slices.Insert(*shards, i, shardOf(id))
		}
	}
	for _, w := range untried {
		note(&due.FirstTries, w.ID, w.due)
	}
	for _, d := range s.waitingIn(retries) {
		note(&due.Retries, d.ID, d.claimAt)
	}
	for _, d := range s.waitingIn(searches) {
		note(&due.Searches, d.ID, d.claimAt)
	}
	for id, d := range s.delegations {
		note(&due.Searches, id, d.searchAt)
	}
	return due
}

// ClaimFirstTry implements oauth.Scheduler.
func (s *Store) ClaimFirstTry(ctx context.Context, shard string, now, swept, until time.Time) (claimed *oauth.Debt, err error) {
	err = s.do(ctx, "ClaimFirstTry", func() error {
		claimed = s.claim(s.planned(swept), shard, now, until)
		return nil
	})
	return claimed, err
}

// DueWorkAtPace implements oauth.CompleteStore.
func (s *Store) DueWorkAtPace(ctx context.Context, now, swept time.Time) (due oauth.Work, err error) {
	err = s.do(ctx, "DueWorkAtPace", func() error {
		due = s.dueWork(now, s.plannedUnpaced(swept))
		if paced := s.pacedDebts(); len(paced) > 0 {
			due.Paced = shardOf(paced[0].ID)
		}
		return nil
	})
	return due, err
}

func (s *Store) plannedUnpaced(swept time.Time) []work {
	return slices.DeleteFunc(s.planned(swept), func(w work) bool { return s.debts.owed[w.ID] != nil && s.debts.owed[w.ID].paced })
}

// pacedDebts has the one that was used last first.
func (s *Store) pacedDebts() []*debt {
	paced := slices.DeleteFunc(s.waitingIn(firstTries), func(d *debt) bool { return !d.paced })
	slices.SortStableFunc(paced, func(a, b *debt) int { return s.ended[b.ID].LastUsedAt.Compare(s.ended[a.ID].LastUsedAt) })
	return paced
}

// ClaimUnpaced implements oauth.CompleteStore.
func (s *Store) ClaimUnpaced(ctx context.Context, shard string, now, swept, until time.Time) (claimed *oauth.Debt, err error) {
	err = s.do(ctx, "ClaimUnpaced", func() error {
		// What is due and no debt yet has expired, or has a deleted consumer.
		for _, w := range s.planned(swept) {
			if s.debts.owed[w.ID] == nil && shardOf(w.ID) == shard && !w.due.After(now) {
				s.owe(w.Delegation, w.due, w.due).paced = true
			}
		}
		claimed = s.claim(s.plannedUnpaced(swept), shard, now, until)
		return nil
	})
	return claimed, err
}

// ClaimPaced implements oauth.CompleteStore.
func (s *Store) ClaimPaced(ctx context.Context, shard string, interval time.Duration, until time.Time) (claimed *oauth.Debt, err error) {
	err = s.do(ctx, "ClaimPaced", func() error {
		paced := slices.DeleteFunc(s.pacedDebts(), func(d *debt) bool { return shardOf(d.ID) != shard })
		if s.hold("pace", NewID(), interval) && len(paced) > 0 {
			claimed = new(s.owe(paced[0].Delegation, until, until).Debt)
		}
		return nil
	})
	return claimed, err
}

// claim takes the first of the shard's work that is due.
func (s *Store) claim(untried []work, shard string, now, until time.Time) *oauth.Debt {
	for _, w := range untried {
		if shardOf(w.ID) == shard && !w.due.After(now) {
			return new(s.owe(w.Delegation, w.due, until).Debt)
		}
	}
	return nil
}

// ClaimRetry implements oauth.Scheduler.
func (s *Store) ClaimRetry(ctx context.Context, shard string, now, until time.Time) (claimed *oauth.Debt, err error) {
	err = s.do(ctx, "ClaimRetry", func() error {
		for _, d := range s.waitingIn(retries) {
			if shardOf(d.ID) == shard && !d.claimAt.After(now) {
				d.claimAt, claimed = until, new(d.Debt)
				break
			}
		}
		return nil
	})
	return claimed, err
}

// RetryAt implements oauth.Scheduler.
func (s *Store) RetryAt(ctx context.Context, d oauth.Debt, at time.Time) error {
	return s.enqueue(ctx, "RetryAt", d, retries, at)
}

// SearchAt implements oauth.Scheduler.
func (s *Store) SearchAt(ctx context.Context, d oauth.Debt, at time.Time) error {
	return s.enqueue(ctx, "SearchAt", d, searches, at)
}

// AnnounceTrust implements oauth.Scheduler.
func (s *Store) AnnounceTrust(ctx context.Context, d oauth.Delegation, due time.Time) error {
	return s.do(ctx, "AnnounceTrust", func() error {
		if s.expiryIsTaken(d) {
			return oauth.ErrTrustConflict
		}
		s.expiries.set(expiryKey(d), d.ID, due.Add(expiryReservation))
		if s.delegations[d.ID] == nil && s.debts.owed[d.ID] == nil {
			s.delegations[d.ID] = &delegation{Delegation: d, searchAt: due}
		}
		return nil
	})
}

func (s *Store) expiryIsTaken(d oauth.Delegation) bool {
	holder, reserved := s.expiries.get(expiryKey(d), s.now())
	return reserved && holder != d.ID
}

// LostTrusts implements oauth.Scheduler.
func (s *Store) LostTrusts(ctx context.Context, shard string, now time.Time) (lost []oauth.Debt, err error) {
	err = s.do(ctx, "LostTrusts", func() error {
		for id, d := range s.delegations {
			if shardOf(id) == shard && !d.searchAt.IsZero() && !d.searchAt.After(now) {
				s.owe(d.Delegation, d.searchAt, d.searchAt).queue = searches
			}
		}
		for _, d := range s.waitingIn(searches) {
			if shardOf(d.ID) == shard && !d.claimAt.After(now) {
				lost = append(lost, d.Debt)
			}
		}
		return nil
	})
	return lost, err
}

// HoldSearch implements oauth.Scheduler.
func (s *Store) HoldSearch(ctx context.Context, holder string, keep time.Duration) (held bool, err error) {
	err = s.do(ctx, "HoldSearch", func() error {
		held = s.hold("search", holder, keep)
		return nil
	})
	return held, err
}

// TrustIsTaken implements oauth.Scheduler.
func (s *Store) TrustIsTaken(ctx context.Context, d oauth.Delegation, trustID string) (taken bool, err error) {
	err = s.do(ctx, "TrustIsTaken", func() error {
		taken = s.expiryIsTaken(d)
		for id, other := range s.delegations {
			taken = taken || other.TrustID == trustID && id != d.ID
		}
		return nil
	})
	return taken, err
}

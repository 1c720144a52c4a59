package cache

import (
	"context"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	// lostPerShard bounds one script. The rest wait for the next search.
	lostPerShard = 500
	// expiryReservation is how long past its due time an announcement keeps other
	// delegations from using its expiry. Once approved, the trust's pointer protects it.
	expiryReservation = 10 * time.Minute
)

var _ oauth.Scheduler = (*Store)(nil)

// ClaimFirstTry implements oauth.Scheduler, in the order of ClaimDebt.
func (s *Store) ClaimFirstTry(ctx context.Context, shard string, now, swept, until time.Time) (*oauth.Debt, error) {
	return s.claimUntried(ctx, shard, now, swept, until, "any")
}

// ClaimUnpaced implements oauth.CompleteStore.
func (s *Store) ClaimUnpaced(ctx context.Context, shard string, now, swept, until time.Time) (*oauth.Debt, error) {
	return s.claimUntried(ctx, shard, now, swept, until, "unpaced")
}

// ClaimPaced implements oauth.CompleteStore.
func (s *Store) ClaimPaced(ctx context.Context, shard string, interval time.Duration, until time.Time) (*oauth.Debt, error) {
	if turn, err := s.hold(ctx, paceName, newAttemptID(), interval); !turn {
		return nil, err
	}
	return s.claimUntried(ctx, shard, until, until, until, "paced")
}

// claimUntried takes the arguments of claim_debt.lua.
func (s *Store) claimUntried(ctx context.Context, shard string, now, swept, until time.Time, which string) (*oauth.Debt, error) {
	if err := s.timetable.fault(shard); err != nil {
		return nil, err
	}
	return s.claimOne(ctx, shard, "agenda", until, claimDebtScript, millis(now), millis(until), millis(swept), which)
}

// ClaimRetry implements oauth.Scheduler. It takes both ends of the queue in turn, so that
// a young debt does not stand behind a backlog, and an old one is not passed over for ever.
func (s *Store) ClaimRetry(ctx context.Context, shard string, now, until time.Time) (*oauth.Debt, error) {
	end := [...]string{"first", "last"}[s.retryClaims.Add(1)%2]
	return s.claimOne(ctx, shard, "retries", until, claimRetryScript, millis(now), millis(until), end)
}

// RetryAt implements oauth.Scheduler.
func (s *Store) RetryAt(ctx context.Context, d oauth.Debt, at time.Time) error {
	return s.postpone(ctx, d, "retries", at)
}

// SearchAt implements oauth.Scheduler.
func (s *Store) SearchAt(ctx context.Context, d oauth.Debt, at time.Time) error {
	return s.postpone(ctx, d, "searches", at)
}

// AnnounceTrust implements oauth.Scheduler.
func (s *Store) AnnounceTrust(ctx context.Context, d oauth.Delegation, due time.Time) error {
	err := s.operate(ctx, func(ctx context.Context) error {
		keep := lifetime(max(due.Sub(d.GrantedAt), 0) + expiryReservation)
		holder, err := textOf(s.run(ctx, s.onKey(expiryName(d), commandScript, "SET", digest(d.ID), "NX", "GET", "PX", keep)))
		if holder != "" && holder != digest(d.ID) {
			return oauth.ErrTrustConflict
		}
		return err
	})
	if err != nil {
		return err
	}
	return s.announce(ctx, d, due, "searches")
}

// LostTrusts implements oauth.Scheduler.
func (s *Store) LostTrusts(ctx context.Context, shard string, now time.Time) ([]oauth.Debt, error) {
	if err := checkShard(shard); err != nil {
		return nil, err
	}
	return s.readDebts(ctx, s.inShard(shard, lostTrustsScript, millis(now), lostPerShard))
}

// HoldSearch implements oauth.Scheduler.
func (s *Store) HoldSearch(ctx context.Context, holder string, keep time.Duration) (bool, error) {
	return s.hold(ctx, searchName, holder, keep)
}

// hold takes or renews a lease, and reports false if another holder has it.
func (s *Store) hold(ctx context.Context, name, holder string, keep time.Duration) (held bool, err error) {
	err = s.operate(ctx, func(ctx context.Context) error {
		held, err = s.run(ctx, s.onKey(name, holdScript, holder, max(keep.Milliseconds(), 0))).Bool()
		return err
	})
	return held, err
}

// TrustIsTaken implements oauth.Scheduler. A delegation has its reservation from
// before its trust exists until well after it has its pointer. So reading the two
// in this order cannot miss both.
func (s *Store) TrustIsTaken(ctx context.Context, d oauth.Delegation, trustID string) (taken bool, err error) {
	bucket, field := trustPointer(trustID)
	err = s.operate(ctx, func(ctx context.Context) error {
		for _, c := range []call{s.onKey(expiryName(d), commandWhenFullScript, "GET"), s.onKey(bucket, commandWhenFullScript, "HGET", field)} {
			holder, err := textOf(s.run(ctx, c))
			if taken = holder != "" && holder != d.ID && holder != digest(d.ID); taken || err != nil {
				return err
			}
		}
		return nil
	})
	return taken, err
}

package oauth

import (
	"context"
	"errors"
	"time"
)

const (
	// agendaPoll is how soon the worker learns of work that another replica planned.
	agendaPoll = 3 * time.Second
	// debtLease is how long a claimed debt is hidden from the other replicas.
	debtLease = 8 * time.Second
	// debtsPerTurn keeps one shard's backlog from delaying the others.
	debtsPerTurn = 8
	maxRetryWait = time.Minute
)

// Run deletes the trusts of ended delegations until ctx ends. It makes one call
// to Keystone at a time, so that no backlog can flood it, and shares the work
// with all other replicas through the store.
func (s *Service) Run(ctx context.Context) {
	var trusteeSaved time.Time
	failing := false
	for ctx.Err() == nil {
		if s.now().Sub(trusteeSaved) > time.Minute && s.saveTrustee(ctx) == nil {
			trusteeSaved = s.now()
		}
		wait, err := s.workOnce(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			s.opts.Log.Warn().Err(err).Msg("owed trust deletions are held up, and will be tried again")
		}
		if failing = err != nil; failing {
			wait = time.Second
		}
		select {
		case <-ctx.Done():
		case <-s.wake:
		case <-time.After(wait):
		}
	}
}

func (s *Service) wakeWorker() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// workOnce gives each shard with due work one turn, and says how long to rest.
func (s *Service) workOnce(ctx context.Context) (time.Duration, error) {
	shards, next, err := s.store.Agenda(ctx, s.now())
	if err != nil {
		return 0, err
	}
	if len(shards) == 0 {
		if next.IsZero() {
			return agendaPoll, nil
		}
		return min(agendaPoll, next.Sub(s.now())), nil
	}
	// One debt that cannot be paid, or read, must not hold up the other shards.
	var search trustSearch
	var failed error
	for _, shard := range shards {
		if err := s.takeTurn(ctx, shard, &search); err != nil {
			failed = err
		}
	}
	return 0, failed
}

func (s *Service) takeTurn(ctx context.Context, shard string, search *trustSearch) error {
	for range debtsPerTurn {
		now := s.now()
		debt, err := s.store.ClaimDebt(ctx, shard, now, now.Add(debtLease))
		if err != nil || debt == nil {
			return err
		}
		if debt.TrustID == "" {
			err = s.payUnrecorded(ctx, *debt, search)
		} else {
			err = s.pay(ctx, "", debt.Delegation)
		}
		if err == nil {
			continue
		}
		// A trust on which Keystone fails, or which it refuses as for a disabled user,
		// is tried less often as its debt ages. Otherwise it would stay first in line.
		wait := time.Second
		if !errors.Is(err, ErrNotSent) {
			wait = min(max(now.Sub(debt.Since)/10, wait), maxRetryWait)
			s.opts.Log.Warn().Err(err).Str("trust_id", debt.TrustID).Str("user_id", debt.UserID).Str("project_id", debt.ProjectID).
				Time("owed_since", debt.Since).Msg("Keystone did not delete a trust, which stays owed")
		}
		if postponeErr := s.store.Postpone(ctx, *debt, s.now().Add(wait)); postponeErr != nil || isOutage(err) {
			return errors.Join(err, postponeErr)
		}
	}
	return nil
}

// pay deletes a trust, and only then its records.
func (s *Service) pay(ctx context.Context, caller Secret, d Delegation) error {
	if err := s.keystone.DeleteTrust(ctx, caller, d.TrustID); err != nil {
		return err
	}
	s.opts.Log.Info().Str("trust_id", d.TrustID).Str("access_token_id", d.ID).Msg("trust deleted")
	return s.store.Forget(ctx, d)
}

// payNow is pay within a request, where a failure is the worker's to mend.
func (s *Service) payNow(ctx context.Context, caller Secret, d Delegation) {
	if err := s.pay(ctx, caller, d); err != nil {
		s.opts.Log.Info().Err(err).Str("trust_id", d.TrustID).Msg("a trust's deletion is left to the background")
		s.wakeWorker()
	}
}

// trustSearch is one listing of the service user's trusts, shared by a round's debts
// for so short a time that a debt's two searches never see the same moment.
type trustSearch struct {
	trusts []Trust
	err    error
	stale  time.Time
}

// payUnrecorded deals with a trust that was announced and never recorded, and so
// may not exist. It takes two searches, some time apart, to give up on it: a
// Keystone that hung may carry out the old request beside the first search.
func (s *Service) payUnrecorded(ctx context.Context, debt Debt, search *trustSearch) error {
	if now := s.now(); !now.Before(search.stale) {
		search.trusts, search.err = s.keystone.Trusts(ctx)
		search.stale = now.Add(s.trustSettleTime() / 2)
	}
	if search.err != nil {
		return search.err
	}
	for _, trust := range search.trusts {
		if trust.DelegationID == debt.ID && trust.TrustorID == debt.UserID {
			if err := s.keystone.DeleteTrust(ctx, "", trust.ID); err != nil {
				return err
			}
			s.opts.Log.Info().Str("trust_id", trust.ID).Msg("unrecorded trust deleted")
			debt.TrustID = trust.ID
		}
	}
	if debt.Searched || debt.TrustID != "" {
		return s.store.Forget(ctx, debt.Delegation)
	}
	debt.Searched = true
	return s.store.Postpone(ctx, debt, s.now().Add(s.trustSettleTime()))
}

func (s *Service) saveTrustee(ctx context.Context) error {
	id, err := s.keystone.ServiceUserID(ctx)
	if err != nil {
		return err
	}
	return s.store.SetTrustee(ctx, id)
}

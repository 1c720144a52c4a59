package oauth

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

// A trust is lost if Keystone made it and its id never reached the store: the
// answer was lost or was an error, or the replica died. Keystone lets no trust
// carry a label, so a lost one is known by its user, its project and the second at
// which it expires. That second is chosen and stored before the trust is made.

const (
	// trustMargin is how long a trust outlasts its access token at least. An expired
	// trust cannot be deleted, yet its tokens may still validate, so the deletion
	// needs room for an outage that is longer than those tokens live.
	trustMargin = 24 * time.Hour
	// expirySpread is the span from which a trust's second is drawn. It is wide so
	// that a deployment which does not share our store is unlikely to draw the same.
	expirySpread = 7 * 24 * time.Hour
	// endlessSpread is the same span for a trust whose access token never expires.
	endlessSpread = 90 * 365 * 24 * time.Hour

	// userSearchTime bounds the look among a user's trusts, for which the user waits.
	userSearchTime = 4 * time.Second
	// fullSearchTime bounds the listing of all trusts. Keystone lists about 10,000 a second.
	fullSearchTime = 5 * time.Minute
	// searchLease is how long a replica that died in a search keeps the others from searching.
	searchLease = 15 * time.Second
)

// endless is the earliest expiry of a trust whose access token never expires.
var endless = time.Date(2900, time.January, 1, 0, 0, 0, 0, time.UTC)

// drawTrustExpiry picks a whole second, since Keystone lists no finer time.
func drawTrustExpiry(latestEnd time.Time) time.Time {
	from, spread := latestEnd.Add(trustMargin), expirySpread
	if latestEnd.IsZero() {
		from, spread = endless, endlessSpread
	}
	return from.Add(time.Second + rand.N(spread)).Truncate(time.Second) //nolint:gosec // no secret
}

// trustSettleTime is how long after its announcement a trust is either recorded or lost.
func (w *worker) trustSettleTime() time.Duration {
	settle := w.opts.KeystoneTimeout + 5*time.Second
	if len(w.opts.Policy.UndelegableRoles) > 0 {
		settle += w.opts.KeystoneTimeout // for the call of checkGranted
	}
	return settle
}

// trustKey is what a lost trust is known by. Release 0.1.0 marked its trusts with
// the delegation's id and did not store their expiry, so its keys have the mark.
type trustKey struct {
	userID, projectID string
	expiry            int64
	mark              string
}

func (t Trust) key() trustKey {
	if t.DelegationID != "" {
		return trustKey{userID: t.TrustorID, mark: t.DelegationID}
	}
	return trustKey{userID: t.TrustorID, projectID: t.ProjectID, expiry: t.ExpiresAt.Unix()}
}

func (d Delegation) trustKey() trustKey {
	if d.TrustExpiresAt.IsZero() {
		return trustKey{userID: d.UserID, mark: d.ID}
	}
	return trustKey{userID: d.UserID, projectID: d.ProjectID, expiry: d.TrustExpiresAt.Unix()}
}

// pickOwn returns the ids of those among the trusts that are d's.
func (w *worker) pickOwn(ctx context.Context, d Delegation, trusts []Trust) (ids []string, _ error) {
	for _, t := range trusts {
		if t.key() != d.trustKey() {
			continue
		}
		taken, err := w.store.TrustIsTaken(ctx, d, t.ID)
		if err != nil {
			return nil, err
		}
		if !taken {
			ids = append(ids, t.ID)
		}
	}
	return ids, nil
}

// cleanUpFailedTrust follows a creation that failed, and may have left a trust.
// The user's own list is short, and only their token can read it. Whatever stays
// unknown here is left to the full search, which the announcement leads to.
func (w *worker) cleanUpFailedTrust(ctx context.Context, caller Caller, d Delegation, failure error) {
	// After a conflict, a trust with this expiry is someone else's.
	if errors.Is(failure, ErrNotSent) || errors.Is(failure, ErrTrustConflict) {
		_ = w.store.Forget(ctx, d) // failing that, the worker does
		return
	}
	bounded, cancel := context.WithTimeout(ctx, userSearchTime)
	defer cancel()
	trusts, err := w.keystone.FindUserTrusts(bounded, caller.token.ID, d.UserID, func(t Trust) bool { return t.key() == d.trustKey() })
	if isOutage(err) {
		return
	}
	if err != nil {
		// A token that may neither make trusts nor list them has made none.
		if hasKind(failure, Unauthenticated, Forbidden) {
			_ = w.store.Forget(ctx, d)
		}
		return
	}
	switch ids, err := w.pickOwn(ctx, d, trusts); {
	case err != nil:
	case len(ids) == 1:
		w.logFound(d, ids[0])
		_ = w.end(ctx, caller.token.ID, d.withTrust(ids[0]))
	case len(ids) == 0 && !isOutage(failure):
		// Keystone had finished with the request. After an outage it may still be at work.
		_ = w.store.Forget(ctx, d)
	}
}

func hasKind(err error, kinds ...Kind) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && slices.Contains(kinds, e.Kind)
}

func (d Delegation) withTrust(id string) Delegation {
	d.TrustID, d.TrustExpiresAt = id, time.Time{}
	return d
}

func (w *worker) logFound(d Delegation, trustID string) {
	w.opts.Log.Info().Str("trust_id", trustID).Str("access_token_id", d.ID).Msg("lost trust found")
}

func (w *worker) searchWhenAsked(ctx context.Context, asked <-chan []string) {
	for {
		select {
		case <-ctx.Done():
			return
		case shards := <-asked:
			if err := w.search(ctx, shards); err != nil && ctx.Err() == nil {
				w.opts.Log.Warn().Err(err).Msg("the search for lost trusts failed, and will be tried again")
			}
		}
	}
}

// search looks for the lost trusts of the shards in one listing of all the service
// user's trusts. That is costly for Keystone, so one replica searches for all, and
// then keeps all from searching for a while.
func (w *worker) search(ctx context.Context, shards []string) error {
	holder := newID()
	if held, err := w.store.HoldSearch(ctx, holder, searchLease); !held {
		return err
	}
	renewing, stop := context.WithCancel(ctx)
	var renewal sync.WaitGroup
	renewal.Go(func() {
		for sleep(renewing, searchLease/3) {
			_, _ = w.store.HoldSearch(ctx, holder, searchLease) // At worst, two replicas search.
		}
	})
	pause, err := w.searchAlone(ctx, shards)
	stop()
	renewal.Wait()
	_, holdErr := w.store.HoldSearch(ctx, holder, pause)
	return errors.Join(err, holdErr)
}

// searchAlone returns how long no search may follow.
func (w *worker) searchAlone(ctx context.Context, shards []string) (pause time.Duration, _ error) {
	debts, failed := w.gatherLost(ctx, shards)
	if len(debts) == 0 {
		return time.Second, failed
	}
	start := w.now()
	trusts, listErr := w.listLost(ctx, debts)
	// Listings take at most a tenth of one Keystone worker's time.
	pause = max(w.trustSettleTime(), 10*w.now().Sub(start))
	for _, debt := range debts {
		err := listErr
		if err == nil {
			err = w.settleLost(ctx, debt, trusts)
			failed = errors.Join(failed, err)
		} else {
			failed = errors.Join(failed, w.store.SearchAt(ctx, debt, start))
		}
		// After a failure, delay the next search, not this entry.
		if err != nil && !errors.Is(err, ErrNotSent) {
			pause = max(pause, backOff(start.Sub(debt.Since)))
		}
	}
	return pause, errors.Join(listErr, failed)
}

// gatherLost returns the debts that need a listing, and deals with the others.
func (w *worker) gatherLost(ctx context.Context, shards []string) (lost []Debt, failed error) {
	for _, shard := range shards {
		debts, err := w.store.LostTrusts(ctx, shard, w.now())
		failed = errors.Join(failed, err)
		for _, debt := range debts {
			switch {
			case debt.TrustID != "":
				failed = errors.Join(failed, w.store.Revoke(ctx, debt.Delegation, debt.Since, w.now()))
			case w.trustHasExpired(debt):
				w.opts.Log.Info().Str("access_token_id", debt.ID).Msg("a lost trust has expired, if it was ever made")
				failed = errors.Join(failed, w.store.Forget(ctx, debt.Delegation))
			default:
				lost = append(lost, debt)
			}
		}
	}
	return lost, failed
}

func (w *worker) trustHasExpired(debt Debt) bool {
	if !debt.TrustExpiresAt.IsZero() {
		return w.now().After(debt.TrustExpiresAt)
	}
	// Release 0.1.0 did not store the expiry. Its settings are taken to be ours, and
	// the time counts from when the debt arose, which was later than the grant.
	life := w.opts.RequestTokenTTL + w.opts.AccessTokenTTL + trustMargin + expirySpread
	return w.opts.AccessTokenTTL > 0 && w.now().After(debt.Since.Add(life))
}

func (w *worker) listLost(ctx context.Context, debts []Debt) ([]Trust, error) {
	ctx, cancel := context.WithTimeout(ctx, fullSearchTime)
	defer cancel()
	wanted := map[trustKey]bool{}
	for _, debt := range debts {
		wanted[debt.trustKey()] = true
	}
	return w.keystone.FindTrusts(ctx, func(t Trust) bool { return wanted[t.key()] })
}

// settleLost makes an ordinary debt of a trust that the listing showed. It gives up
// on one only after two listings, since a Keystone that hung may carry out the old
// request during the first.
func (w *worker) settleLost(ctx context.Context, debt Debt, trusts []Trust) error {
	ids, err := w.pickOwn(ctx, debt.Delegation, trusts)
	switch {
	case err != nil:
		return err
	case len(ids) == 0 && debt.Searched:
		return w.store.Forget(ctx, debt.Delegation)
	case len(ids) == 0:
		debt.Searched = true
		return w.store.SearchAt(ctx, debt, w.now().Add(w.trustSettleTime()))
	}
	// A debt holds one trust. There are more only if the user made a copy of it.
	for _, id := range ids[1:] {
		if err := w.deleteTrust(ctx, "", debt.withTrust(id)); err != nil {
			return err
		}
	}
	w.logFound(debt.Delegation, ids[0])
	defer w.wakeUp()
	return w.store.Revoke(ctx, debt.withTrust(ids[0]), debt.Since, w.now())
}

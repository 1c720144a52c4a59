package oauth

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

const (
	// debtLease is how long a claimed debt is hidden from the other replicas.
	debtLease = 8 * time.Second
	// debtsPerTurn keeps one shard's backlog from delaying the others.
	debtsPerTurn = 8
	// retryPause follows each retry that fails. A refused deletion takes up to
	// three calls to Keystone, so retries cost it about one call a second.
	retryPause = 3 * time.Second
)

// worker deletes the trusts of ended delegations: at once for a request that ends
// some, and in the background for all that are still owed.
type worker struct {
	store    workStore
	keystone trustRemover
	opts     *Options
	now      func() time.Time
	wake     chan struct{}
}

// loop is what the background work remembers from one round to the next.
type loop struct {
	*worker
	nextRetry time.Time
	// backlog says that paced debts are waiting.
	backlog bool
	// heldUp says that the last round met an outage, which is logged only once.
	heldUp bool
}

// workStore is the part of the store that the worker uses.
type workStore interface {
	Scheduler
	pacer
	Tidy(ctx context.Context, now time.Time, interval time.Duration) error
	Revoke(ctx context.Context, d Delegation, now, claimAt time.Time) error
	Postpone(ctx context.Context, d Debt, until time.Time) error
	Forget(ctx context.Context, d Delegation) error
	SetTrustee(ctx context.Context, userID string) error
}

// trustRemover is the part of Keystone that the worker uses.
type trustRemover interface {
	TrustFinder
	ServiceUserID(ctx context.Context) (string, error)
	DeleteTrust(ctx context.Context, caller Secret, trustID string) error
}

// Run deletes the trusts of ended delegations until ctx ends. It deletes one at a
// time, so that no backlog can flood Keystone, and shares the work with all other
// replicas through the store.
func (s *Service) Run(ctx context.Context) { s.worker.run(ctx) }

func (w *worker) run(ctx context.Context) {
	var others sync.WaitGroup
	defer others.Wait()
	others.Go(func() { w.keepTrusteeSaved(ctx) })
	others.Go(func() { w.keepTidy(ctx) })
	// A search can take minutes, so it runs beside the deletions.
	searches := make(chan []string)
	others.Go(func() { w.searchWhenAsked(ctx, searches) })

	for l := (loop{worker: w}); ctx.Err() == nil; {
		lost, busy := l.round(ctx)
		if len(lost) > 0 {
			select {
			case searches <- lost:
			default:
			}
		}
		if busy {
			continue
		}
		select {
		case <-ctx.Done():
		case <-w.wake:
		case <-time.After(l.rest()):
		}
	}
}

func (w *worker) wakeUp() {
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// rest is the time until the next round. All replicas wake at the start of a second, so their
// sweeps fall together. A pace of more than one a second needs rounds in between.
func (w *loop) rest() time.Duration {
	rest := time.Until(time.Now().Truncate(time.Second).Add(time.Second))
	if w.backlog {
		return min(rest, w.paceInterval()/8)
	}
	return rest
}

func (w *worker) paced() bool { return w.opts.DeletionsPerHour > 0 }

func (w *worker) paceInterval() time.Duration {
	return time.Hour / time.Duration(w.opts.DeletionsPerHour)
}

// round gives a turn to each shard with work that was never tried. Only if there
// is none does it make a paced deletion and a retry. It returns the shards in which a search is due,
// and whether the next round should follow at once.
func (w *loop) round(ctx context.Context) (lost []string, busy bool) {
	dueWork := w.store.DueWork
	if w.paced() {
		dueWork = w.store.DueWorkAtPace
	}
	work, failed := dueWork(ctx, w.now(), w.lastSweep())
	// Replicas that went in the same order would all wait for the same slow shard.
	rand.Shuffle(len(work.FirstTries), func(i, j int) { //nolint:gosec // no secret
		work.FirstTries[i], work.FirstTries[j] = work.FirstTries[j], work.FirstTries[i]
	})
	for _, shard := range work.FirstTries {
		tried, err := w.takeTurn(ctx, shard)
		busy, failed = busy || tried, errors.Join(failed, err)
		if errors.Is(err, errKeystoneFailed) {
			busy = false
			break
		}
	}
	if w.backlog = work.Paced != "" && !errors.Is(failed, errKeystoneFailed); w.backlog && !busy {
		failed = errors.Join(failed, w.takePacedTurn(ctx, work.Paced))
	}
	if !busy && !errors.Is(failed, errKeystoneFailed) && len(work.Retries) > 0 && !w.now().Before(w.nextRetry) {
		var err error
		busy, err = w.retry(ctx, work.Retries[rand.N(len(work.Retries))]) //nolint:gosec // no secret
		failed = errors.Join(failed, err)
	}
	if failed != nil && !w.heldUp && ctx.Err() == nil {
		w.opts.Log.Warn().Err(failed).Msg("owed trust deletions are held up, and will be tried again")
	}
	w.heldUp = failed != nil
	return work.Searches, busy
}

// lastSweep is the time up to which the trusts of expired delegations are deleted.
// It depends on the clock alone, so that all replicas agree on it.
func (w *worker) lastSweep() time.Time { return w.now().Truncate(w.opts.ExpirySweep) }

// errKeystoneFailed ends a round, whereas a failure of the store ends only one shard's turn.
var errKeystoneFailed = errors.New("a deletion got no answer from Keystone")

// takeTurn makes the first try of a few debts, and reports whether there were any.
func (w *worker) takeTurn(ctx context.Context, shard string) (tried bool, _ error) {
	claim := w.store.ClaimFirstTry
	if w.paced() {
		claim = w.store.ClaimUnpaced
	}
	for range debtsPerTurn {
		debt, err := claim(ctx, shard, w.now(), w.lastSweep(), w.now().Add(debtLease))
		if err != nil || debt == nil {
			return tried, err
		}
		tried = true
		if err := w.firstTry(ctx, *debt); err != nil {
			return tried, err
		}
	}
	return tried, nil
}

// takePacedTurn makes the first try of one paced debt, if the pace allows one now.
func (w *worker) takePacedTurn(ctx context.Context, shard string) error {
	debt, err := w.store.ClaimPaced(ctx, shard, w.paceInterval(), w.now().Add(debtLease))
	if err != nil || debt == nil {
		return err
	}
	return w.firstTry(ctx, *debt)
}

// firstTry returns an error only for an outage.
func (w *worker) firstTry(ctx context.Context, debt Debt) error {
	if debt.TrustID == "" {
		// Its consumer may have been deleted while Keystone was still making the trust.
		unsettled := max(debt.GrantedAt.Add(w.trustSettleTime()).Sub(w.now()), 0)
		return w.store.SearchAt(ctx, debt, w.now().Add(unsettled))
	}
	err := w.deleteTrust(ctx, "", debt.Delegation)
	switch {
	case err == nil:
		return w.forgetDeleted(ctx, debt)
	case errors.Is(err, ErrNotSent):
		// Keystone never saw it, so it still waits for its first try.
		return errors.Join(errKeystoneFailed, err, w.store.Postpone(ctx, debt, w.now().Add(time.Second)))
	}
	logNotDeleted(w.opts.Log.Warn(), debt, err)
	if isOutage(err) {
		return errors.Join(errKeystoneFailed, err, w.retryLater(ctx, debt))
	}
	return w.retryLater(ctx, debt)
}

// retry makes one retry, and reports whether it succeeded. Then the next needs no pause.
func (w *loop) retry(ctx context.Context, shard string) (deleted bool, _ error) {
	debt, err := w.store.ClaimRetry(ctx, shard, w.now(), w.now().Add(debtLease))
	if err != nil || debt == nil {
		return false, err
	}
	if err = w.deleteTrust(ctx, "", debt.Delegation); err != nil {
		logNotDeleted(w.opts.Log.Debug(), *debt, err)
		err = w.retryLater(ctx, *debt)
	} else if err = w.forgetDeleted(ctx, *debt); err == nil {
		return true, nil
	}
	w.nextRetry = w.now().Add(retryPause)
	return false, err
}

func (w *worker) retryLater(ctx context.Context, debt Debt) error {
	return w.store.RetryAt(ctx, debt, w.now().Add(backOff(w.now().Sub(debt.Since))))
}

// forgetDeleted removes the records of a deleted trust. Some of these records are on other
// masters of a Cluster. If one of those is down, the debt backs off like any other that failed.
func (w *worker) forgetDeleted(ctx context.Context, debt Debt) error {
	if err := w.store.Forget(ctx, debt.Delegation); err != nil {
		return errors.Join(err, w.retryLater(ctx, debt))
	}
	return nil
}

func logNotDeleted(event *zerolog.Event, debt Debt, err error) {
	event.Err(err).Str("trust_id", debt.TrustID).Str("user_id", debt.UserID).Str("project_id", debt.ProjectID).
		Time("owed_since", debt.Since).Msg("Keystone did not delete a trust, which stays owed")
}

func (w *worker) deleteTrust(ctx context.Context, caller Secret, d Delegation) error {
	if err := w.keystone.DeleteTrust(ctx, caller, d.TrustID); err != nil {
		return err
	}
	w.opts.Log.Info().Str("trust_id", d.TrustID).Str("access_token_id", d.ID).Msg("trust deleted")
	return nil
}

// keepTrusteeSaved stores the service user's id, for a replica that cannot log in.
func (w *worker) keepTrusteeSaved(ctx context.Context) {
	for wait := time.Duration(0); sleep(ctx, wait); {
		id, err := w.keystone.ServiceUserID(ctx)
		if wait = time.Minute; err != nil || w.store.SetTrustee(ctx, id) != nil {
			wait = time.Second
		}
	}
}

// sleep reports false if ctx ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// tidyInterval is how often one replica tidies the store for all.
const tidyInterval = time.Hour

// keepTidy looks often, so that replicas which live for less than the interval tidy too.
func (w *worker) keepTidy(ctx context.Context) {
	for sleep(ctx, tidyInterval/12) {
		if err := w.store.Tidy(ctx, w.now(), tidyInterval); err != nil && ctx.Err() == nil {
			w.opts.Log.Warn().Err(err).Msg("old ended grants could not be removed, which will be tried again in an hour")
		}
	}
}

package oauth

import (
	"context"
	"time"
)

// This is the part of the worker that runs within a request.

// revocationCleanUp is how long a revocation works on its trust before it
// answers and leaves it to the background.
const revocationCleanUp = 5 * time.Second

// end revokes a delegation in the store, which is all that must succeed. It then
// tries to delete the trust.
func (w *worker) end(ctx context.Context, caller Secret, d Delegation) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), revocationCleanUp)
	defer cancel()
	now := w.now()
	if err := w.store.Revoke(ctx, d, now, now.Add(2*time.Second)); err != nil {
		return err
	}
	w.deleteTrustsNow(ctx, caller, d)
	return nil
}

// deleteTrustsNow deletes the trusts of ended delegations within a request, until ctx
// ends. It leaves the rest to the background. The caller's token may be empty. An
// admin's can delete the trusts of a disabled user, which the background cannot.
func (w *worker) deleteTrustsNow(ctx context.Context, caller Secret, ended ...Delegation) {
	for _, d := range ended {
		if d.TrustID == "" || ctx.Err() != nil {
			w.wakeUp()
			continue
		}
		err := w.deleteTrust(ctx, caller, d)
		if err == nil {
			// The store has its own deadline, and is not to blame if Keystone used up ours.
			err = w.store.Forget(context.WithoutCancel(ctx), d)
		}
		if err != nil {
			w.opts.Log.Info().Err(err).Str("trust_id", d.TrustID).Msg("a trust's deletion is left to the background")
			w.wakeUp()
		}
	}
}

//go:build e2e

package cache

import (
	"strings"
	"testing"
	"time"
)

// The standalone server has no replica, so whatever waits for one fails.
func TestWaitReplicasHoldsBackEachLastingChangeAndNoOther(t *testing.T) {
	t.Parallel()
	b := newRig(t, commonDeployment(t, "standalone"))
	patient := b.replica(waitingForAReplica)
	c := b.consumer()
	patient.request(c)
	ok(t, errOf(patient.UseAccessToken(b.ctx, freshNonce(c.ID), b.delegate(c, "user").ID)))

	hasty := patient.replica(withTimeout(200 * time.Millisecond))
	for what, change := range map[string]func() error{
		"a new consumer":        func() error { return hasty.AddConsumer(b.ctx, sampleConsumer("")) },
		"a changed consumer":    func() error { return hasty.UpdateConsumer(b.ctx, c) },
		"a consumer's deletion": func() error { return hasty.DeleteConsumer(b.ctx, b.consumer(), b.now) },
		"a revocation":          func() error { return hasty.Revoke(b.ctx, b.delegate(c, "user").Delegation, b.now, b.now) },
		"an authorization": func() error {
			request := b.request(c)
			return hasty.Approve(b.ctx, request, b.announce(request, "user"), b.now)
		},
		"an exchange": func() error {
			request, a := b.approved(c, "user")
			return hasty.Exchange(b.ctx, freshNonce(c.ID), request.ID, b.accessFor(a))
		},
	} {
		// On a busy machine the deadline can come before Redis's answer.
		eventually(t, what+" that lacks only the replica's word", func() bool {
			err := change()
			if err == nil {
				t.Fatalf("%s was acknowledged without a replica", what)
			}
			return strings.Contains(err.Error(), "0 of the 1 replicas")
		})
	}
}

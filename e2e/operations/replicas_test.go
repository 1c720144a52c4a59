//go:build e2e

package operations

import (
	"net/http"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestReplicasShareTheOwedDeletionsAndMakeEachOnce(t *testing.T) {
	t.Parallel()
	e, follow := behindRelay(t)
	user, consumer := e.User(), e.Consumer()
	for range 8 {
		e.Delegate(consumer, user)
	}
	once := map[string]int{}
	for _, trust := range e.Trusts(user.ID) {
		once[trust.ID] = 1
	}
	harness.Equal(t, "trusts", len(once), 8)
	follow(keepTrusts)
	e.Expect(sandbox.DeleteConsumer(e.Admin.Token, consumer.Key), http.StatusNoContent)
	// A replica that starts learns of the work at once. One that is running may take 40 seconds.
	replicas := []*harness.Env{e, e.Replica()}

	// A worker makes one call at a time, so the second of these comes from the other replica.
	var calls atomic.Int32
	second := make(chan struct{})
	release := sync.OnceFunc(func() { close(second) })
	defer release()
	follow(func(_ http.ResponseWriter, r *http.Request) bool {
		if deletesTrust(r) {
			if calls.Add(1) == 2 {
				release()
			}
			<-second
		}
		return false
	})
	harness.Eventually(t, "nothing is owed", func() bool { return scrape(e).is("owed_deletions", 0) })

	deleted := map[string]int{}
	for i, replica := range replicas {
		share := 0
		for _, line := range finalLog(replica) {
			if line.Message == "trust deleted" {
				deleted[line.TrustID]++
				share++
			}
		}
		if share == 0 {
			t.Errorf("replica %d deleted no trust", i)
		}
	}
	harness.Equal(t, "deletions of each trust", deleted, once)
	harness.Equal(t, "deletions that Keystone got", int(calls.Load()), len(once))
	harness.Equal(t, "trusts left", len(e.Trusts(user.ID)), 0)
}

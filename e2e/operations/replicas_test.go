//go:build e2e

package operations

import (
	"net/http"
	"path"
	"sync"
	"sync/atomic"
	"testing"
	"time"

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
	// A replica's claim on a trust lasts 8 s and also covers a mint. After that the other rightly tries too.
	const slowDeletion = 4 * time.Second
	var mu sync.Mutex
	received, slow, keystone := map[string]int{}, map[string]bool{}, toKeystone(t)
	follow(func(w http.ResponseWriter, r *http.Request) bool {
		if !deletesTrust(r) {
			return false
		}
		trustID, start := path.Base(r.URL.Path), time.Now()
		if calls.Add(1) == 2 {
			release()
		}
		<-second
		keystone.ServeHTTP(w, r)
		mu.Lock()
		defer mu.Unlock()
		received[trustID]++
		if time.Since(start) > slowDeletion {
			slow[trustID] = true
		}
		return true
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
	mu.Lock()
	defer mu.Unlock()
	for trustID := range slow {
		deleted[trustID], received[trustID] = min(deleted[trustID], 1), 1
	}
	harness.Equal(t, "deletions of each trust", deleted, once)
	harness.Equal(t, "deletions that Keystone got", received, once)
	harness.Equal(t, "trusts left", len(e.Trusts(user.ID)), 0)
}

//go:build e2e

package guards

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"path"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// madeUp begins the id of each trust that exists only in the store.
const madeUp = "00000000"

func openStore(e *harness.Env) *cache.Store {
	e.T.Helper()
	c := e.Proxy.Config
	store := harness.Must(cache.New(cache.Options{URL: c.Redis.URL, KeyPrefix: c.Redis.KeyPrefix, Timeout: harness.Patience, Keys: c.Keys()}))(e.T)
	e.T.Cleanup(func() { _ = store.Close() })
	return store
}

func awaitNothingOwed(t *testing.T, store *cache.Store) {
	t.Helper()
	harness.Eventually(t, "nothing is owed", func() bool {
		owed, _, err := store.Owed(t.Context())
		return err == nil && owed == 0
	})
}

// addAccessToken takes the store through steps 2 to 4, with a made-up trust.
func addAccessToken(ctx context.Context, store *cache.Store, consumerID string, user sandbox.User, n int) error {
	id := func(kind int) string { return fmt.Sprintf("%s%d%029x", consumerID[:oauth.ShardDigits], kind, n) }
	nonce := func(kind int) oauth.Nonce {
		return oauth.Nonce{ConsumerID: consumerID, Digest: [16]byte([]byte(fmt.Sprintf("%d%015x", kind, n))), Keep: time.Second}
	}
	now := time.Now()
	request := oauth.RequestToken{ID: id(1), Secret: "secret", ConsumerID: consumerID, ProjectID: user.ProjectID, ExpiresAt: now.Add(time.Hour)}
	d := oauth.Delegation{
		ID: id(2), ConsumerID: consumerID, UserID: user.ID, ProjectID: user.ProjectID, TrustID: fmt.Sprintf("%s%024x", madeUp, n), GrantedAt: now,
	}
	return errors.Join(
		store.AddRequestToken(ctx, nonce(1), request, now, 0),
		store.Announce(ctx, d, request.ExpiresAt),
		store.Approve(ctx, request, oauth.Approval{Delegation: d, Verifier: "VERIFIER"}, now),
		store.Exchange(ctx, nonce(2), request.ID, oauth.AccessToken{Delegation: d, Secret: "secret"}),
	)
}

// trustWork is a relay's rule that measures the work on trusts. It answers the
// first call about a made-up one with "gone", which Keystone would take minutes to do.
type trustWork struct {
	mu                  sync.Mutex
	running, mostAtOnce int
	madeUpSeen          map[string]int
}

func (work *trustWork) rule(c call, w http.ResponseWriter, pass func(http.ResponseWriter)) {
	trustID := c.mintedTrust()
	if c.deletesTrust() {
		trustID = path.Base(c.path)
	}
	if !strings.HasPrefix(trustID, madeUp) {
		pass(w)
		return
	}
	work.mu.Lock()
	work.running++
	work.mostAtOnce = max(work.mostAtOnce, work.running)
	work.madeUpSeen[trustID]++
	slow := len(work.madeUpSeen) <= 100
	work.mu.Unlock()
	if slow {
		// Calls that were made side by side would meet here.
		time.Sleep(20 * time.Millisecond)
	}
	work.mu.Lock()
	work.running--
	work.mu.Unlock()
	w.WriteHeader(http.StatusNotFound)
	fmt.Fprintf(w, `{"error":{"code":404,"title":"Not Found","message":"Could not find trust: %s."}}`, trustID)
}

// The store hands a deleted consumer's delegations to the worker 500 at a time.
func TestTheBackgroundFinishesALargeConsumersDeletion(t *testing.T) {
	t.Parallel()
	deleteLargeConsumer(t, 1_100)
}

// deleteLargeConsumer watches the background delete the consumer's trusts.
func deleteLargeConsumer(t *testing.T, count int) {
	t.Helper()
	const replicas = 2
	e, keystone := behindRelay(t, harness.Keystone(t))
	replica, store := e.Replica(), openStore(e)
	user, consumer := e.User(), e.Consumer()
	var tokens []string
	for range 3 {
		tokens = append(tokens, e.Token(e.Delegate(consumer, user).Mint()).ID)
	}
	var fill errgroup.Group
	fill.SetLimit(32)
	for n := range count - len(tokens) {
		fill.Go(func() error { return addAccessToken(t.Context(), store, consumer.Key, user, n) })
	}
	harness.Check(t, fill.Wait())
	work := &trustWork{madeUpSeen: map[string]int{}}
	// Only the request has the admin's token. The background waits until the request's calls are counted.
	counted := make(chan struct{})
	keystone.follow(func(c call, w http.ResponseWriter, pass func(http.ResponseWriter)) {
		if c.mintedTrust() != "" || c.deletesTrust() && c.header.Get("X-Auth-Token") != e.Admin.Token {
			select {
			case <-counted:
			case <-t.Context().Done():
			}
		}
		work.rule(c, w, pass)
	})

	start := time.Now()
	e.Expect(sandbox.DeleteConsumer(e.Admin.Token, consumer.Key), http.StatusNoContent)
	t.Logf("answered in %s", time.Since(start))
	work.mu.Lock()
	if done := len(work.madeUpSeen); done > count/10 {
		t.Errorf("the answer waited for %d trusts", done)
	}
	work.mu.Unlock()
	close(counted)
	for _, token := range tokens {
		replica.Refused(use(token), http.StatusUnauthorized)
		replica.Refused(sandbox.Validate(e.Admin.Token, token), http.StatusNotFound)
	}
	listed := e.Expect(sandbox.Get(user.Token, sandbox.AccessTokensPath(user.ID)), http.StatusOK)
	harness.Equal(t, "the user's access tokens", gjson.GetBytes(listed.Body, "access_tokens").Raw, "[]")

	// The wait is bounded for each tenth, and not for the whole, which a busy machine stretches.
	for tenth := 1; tenth <= 10; tenth++ {
		harness.Eventually(t, "the background gets on", func() bool {
			work.mu.Lock()
			defer work.mu.Unlock()
			return len(work.madeUpSeen) >= tenth*count/10-len(tokens)
		})
	}
	awaitTrusts(e, user, 0)
	awaitNothingOwed(t, store)
	t.Logf("finished in %s", time.Since(start))

	work.mu.Lock()
	defer work.mu.Unlock()
	// The request's own last call may still be on its way when the background starts.
	if work.mostAtOnce > replicas+1 {
		t.Errorf("%d calls to Keystone at once from %d replicas", work.mostAtOnce, replicas)
	}
	calls := 0
	for _, n := range work.madeUpSeen {
		calls += n
	}
	if seen := len(work.madeUpSeen); calls > seen+100 {
		t.Errorf("%d calls for %d trusts", calls, seen)
	}
}

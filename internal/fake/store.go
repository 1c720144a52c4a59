package fake

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Store is an oauth.CompleteStore in memory.
type Store struct {
	Calls
	oauth.UnsupportedStore

	now func() time.Time
	mu  sync.Mutex

	consumers map[string]oauth.Consumer
	requests  expiring[string, *request]
	// delegations holds those that have not ended, in any state.
	delegations map[string]*delegation
	debts       debts
	// ended holds the grants that have ended, from that moment on.
	ended map[string]oauth.AccessToken

	nonces, heldNonces expiring[[16]byte, struct{}]
	rates, attempts    expiring[string, *int]
	shared             expiring[string, oauth.Token]
	mintClaims         expiring[string, struct{}]
	minted             expiring[oauth.Fingerprint, struct{}]
	endedSessions      expiring[string, struct{}]
	trustee            string
	// expiries has the delegation that has reserved a trust's expiry, and leases the holder of each lease.
	expiries, leases expiring[string, string]
	publishedID      string
}

// delegation is announced, approved or exchanged.
type delegation struct {
	oauth.Delegation
	// access is set by the exchange.
	access *oauth.AccessToken
	// endsAt is when it becomes a debt. Zero is never.
	endsAt time.Time
	// searchAt is set while its trust is announced and not recorded.
	searchAt time.Time
	// refused says that Keystone refused its latest login.
	refused bool
}

var _ oauth.CompleteStore = (*Store)(nil)

// NewStore makes an empty store. The clock ends what Redis would let expire.
func NewStore(now func() time.Time) *Store {
	return &Store{
		now:           now,
		consumers:     map[string]oauth.Consumer{},
		requests:      expiring[string, *request]{},
		delegations:   map[string]*delegation{},
		ended:         map[string]oauth.AccessToken{},
		debts:         newDebts(),
		nonces:        expiring[[16]byte, struct{}]{},
		heldNonces:    expiring[[16]byte, struct{}]{},
		rates:         expiring[string, *int]{},
		attempts:      expiring[string, *int]{},
		shared:        expiring[string, oauth.Token]{},
		mintClaims:    expiring[string, struct{}]{},
		minted:        expiring[oauth.Fingerprint, struct{}]{},
		expiries:      expiring[string, string]{},
		leases:        expiring[string, string]{},
		endedSessions: expiring[string, struct{}]{},
	}
}

// do records a call, and runs its work as one atomic step unless a fault stops it.
func (s *Store) do(ctx context.Context, method string, work func() error) error {
	if err := s.enter(ctx, method); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return work()
}

// spend is do for a step that spends a nonce.
func (s *Store) spend(ctx context.Context, method string, n oauth.Nonce, work func() error) error {
	return s.do(ctx, method, func() error {
		err := s.checkNonce(n)
		if err == nil || errors.Is(err, oauth.ErrRateLimited) {
			s.nonces.set(n.Digest, struct{}{}, s.now().Add(n.Keep))
		}
		if err != nil {
			return err
		}
		return work()
	})
}

// checkNonce counts the request toward the rate limit.
func (s *Store) checkNonce(n oauth.Nonce) error {
	if _, spent := s.nonces.get(n.Digest, s.now()); spent {
		return oauth.ErrReplay
	}
	if !s.hasConsumer(n.ConsumerID) {
		return oauth.ErrEnded
	}
	if c := s.consumers[n.ConsumerID]; c.Settings.Disabled || c.Revision != n.Revision {
		return oauth.ErrConsumerChanged
	}
	if n.RateLimit == 0 {
		return nil
	}
	withinShare := n.Spender != "" && s.count(s.rates, n.Spender, time.Second) <= n.Share
	if s.count(s.rates, n.ConsumerID, time.Second) > n.RateLimit && !withinShare {
		return oauth.ErrRateLimited
	}
	return nil
}

// hold takes or renews a lease, and reports false if another holder has it.
func (s *Store) hold(name, holder string, keep time.Duration) bool {
	if current, taken := s.leases.get(name, s.now()); taken && current != holder {
		return false
	}
	s.leases.set(name, holder, s.now().Add(keep))
	return true
}

// count adds one to a counter whose window begins with its first use.
func (s *Store) count(counters expiring[string, *int], key string, window time.Duration) int {
	n, ok := counters.get(key, s.now())
	if !ok {
		n = new(0)
		counters.set(key, n, s.now().Add(window))
	}
	*n++
	return *n
}

// pageOf returns a page of the records that pick accepts, in the order of their ids.
func pageOf[V, T any](records map[string]V, page oauth.Page, pick func(V) (T, bool)) (list []T) {
	for _, id := range slices.Sorted(maps.Keys(records)) {
		if item, ok := pick(records[id]); ok && id > page.Marker && (page.Limit == 0 || len(list) < page.Limit) {
			list = append(list, item)
		}
	}
	return list
}

package main

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// The delegations made here go through the store's own code, and name trusts that
// Keystone does not have. They last longer than the run.

const fillers = 128

func (s side) openStore() (*cache.Store, error) {
	c := s.cloud.Proxy.Config
	return cache.New(cache.Options{URL: c.Redis.URL, KeyPrefix: c.Redis.KeyPrefix, Keys: c.Keys(), Timeout: time.Minute})
}

func randomID() string {
	var id [16]byte
	_, _ = rand.Read(id[:]) // crypto/rand never returns an error
	return hex.EncodeToString(id[:])
}

func tokenID(consumerID string) string {
	return consumerID[:oauth.ShardDigits] + randomID()[oauth.ShardDigits:]
}

// passingNonce is gone at once, as a real one is after twenty minutes.
func passingNonce(consumerID string) oauth.Nonce {
	n := oauth.Nonce{ConsumerID: consumerID, Keep: time.Millisecond}
	_, _ = rand.Read(n.Digest[:])
	return n
}

// inParallel calls work for each number below n.
func inParallel(ctx context.Context, workers, n int, work func(ctx context.Context, i int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	var taken atomic.Int64
	for range workers {
		group.Go(func() (err error) {
			for i := int(taken.Add(1)) - 1; i < n && err == nil; i = int(taken.Add(1)) - 1 {
				err = work(ctx, i)
			}
			return err
		})
	}
	return group.Wait()
}

func approve(ctx context.Context, store *cache.Store, consumerID, userID string) (oauth.RequestToken, oauth.Approval, error) {
	now := time.Now()
	t := oauth.RequestToken{
		ID: tokenID(consumerID), Secret: oauth.Secret(randomID()), ConsumerID: consumerID,
		ProjectID: randomID(), Callback: "oob", ExpiresAt: now.Add(8 * time.Hour),
	}
	a := oauth.Approval{Verifier: "VERIFIER", LatestEnd: now.Add(32 * time.Hour), Delegation: oauth.Delegation{
		ID: tokenID(consumerID), ConsumerID: consumerID, UserID: userID, ProjectID: t.ProjectID, TrustID: randomID(), GrantedAt: now,
		Roles: []oauth.Role{{ID: randomID(), Name: "member", Options: json.RawMessage(`{"immutable":true}`)}},
	}}
	err := store.AddRequestToken(ctx, passingNonce(consumerID), t, now, 0)
	if err == nil {
		err = store.Announce(ctx, a.Delegation, t.ExpiresAt)
	}
	if err == nil {
		err = store.Approve(ctx, t, a, now)
	}
	return t, a, err
}

// storeApprovals returns the requests that exchange them.
func (s side) storeApprovals(ctx context.Context, n int) ([]sandbox.Request, error) {
	store, err := s.openStore()
	if err != nil {
		return nil, err
	}
	defer store.Close()
	requests := make([]sandbox.Request, n)
	return requests, inParallel(ctx, fillers, n, func(ctx context.Context, i int) error {
		t, a, err := approve(ctx, store, s.consumer.Key, randomID())
		requests[i] = sandbox.Exchange(s.consumer, sandbox.Credentials{Key: t.ID, Secret: t.Secret.Reveal()}, a.Verifier.Reveal())
		return err
	})
}

// storeDelegations adds access tokens: a thousand for each consumer, and five for each user.
func (s side) storeDelegations(ctx context.Context, n int) error {
	store, err := s.openStore()
	if err != nil {
		return err
	}
	defer store.Close()
	consumers := make([]string, n/1000+1)
	for i := range consumers {
		consumers[i] = randomID()
		if err := store.AddConsumer(ctx, oauth.Consumer{ID: consumers[i], Secret: oauth.Secret(randomID())}); err != nil {
			return err
		}
	}
	return inParallel(ctx, fillers, n, func(ctx context.Context, i int) error {
		t, a, err := approve(ctx, store, consumers[i%len(consumers)], fmt.Sprintf("%032x", i/5))
		if err != nil {
			return err
		}
		access := oauth.AccessToken{Delegation: a.Delegation, Secret: oauth.Secret(randomID()), ExpiresAt: time.Now().Add(24 * time.Hour)}
		return store.Exchange(ctx, passingNonce(t.ConsumerID), t.ID, access)
	})
}

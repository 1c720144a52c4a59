package main

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/internal/server"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// budgetedStore makes the tokens of oauth.token_reuse wait for memory, as Keystone's
// answers do. Redis gives no size in advance, so each read expects the largest so far.
type budgetedStore struct {
	*cache.Store
	// largest is the most memory that a token took, or 0 until one has been seen.
	largest atomic.Int64
}

func (s *budgetedStore) UseAccessToken(ctx context.Context, n oauth.Nonce, id string) (*oauth.Token, error) {
	return s.readInTurn(ctx, id, func() (*oauth.Token, error) { return s.Store.UseAccessToken(ctx, n, id) })
}

func (s *budgetedStore) ClaimMint(ctx context.Context, id string, hold time.Duration) (shared *oauth.Token, claimed bool, err error) {
	shared, err = s.readInTurn(ctx, id, func() (t *oauth.Token, err error) {
		t, claimed, err = s.Store.ClaimMint(ctx, id, hold)
		return t, err
	})
	return shared, claimed, err
}

func (s *budgetedStore) ShareToken(ctx context.Context, id string, t oauth.Token, keep time.Duration) error {
	s.measure(t)
	return s.Store.ShareToken(ctx, id, t, keep)
}

func (s *budgetedStore) readInTurn(ctx context.Context, grantID string, read func() (*oauth.Token, error)) (*oauth.Token, error) {
	keep, err := server.ExpectAnswer(ctx, grantID, s.largest.Load())
	if err != nil {
		return nil, err
	}
	if !s.Health().Usable {
		keep(0) // A Redis that hangs must not hold up Keystone's answers.
	}
	token, err := read()
	if token == nil {
		keep(0)
		return nil, err
	}
	keep(s.measure(*token))
	return token, err
}

// measure returns the memory that a token takes, sealed and open, and notes the largest.
func (s *budgetedStore) measure(t oauth.Token) int64 {
	size := 2 * int64(len(t.JSON))
	for seen := s.largest.Load(); size > seen && !s.largest.CompareAndSwap(seen, size); {
		seen = s.largest.Load()
	}
	return size
}

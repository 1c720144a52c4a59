package main

import (
	"context"
	"net/http"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func (b *bench) besideBuiltin(ctx context.Context) error {
	builtin, err := b.newSide(ctx, b.keystone.URL)
	if err != nil {
		return err
	}
	proxy, err := b.startProxy(ctx)
	if err != nil {
		return err
	}
	reusing, err := b.startProxy(ctx, withReuse)
	if err != nil {
		return err
	}

	const exchange = "an exchange"
	printRateHeading("built-in")
	for _, work := range []struct {
		name   string
		ours   side
		on     func(side) contender
		target target
	}{
		{"refusing a bad signature", proxy, b.badSignatures, target{60, 150}},
		{"a fresh token", proxy, func(s side) contender { return s.slow(http.StatusCreated, each(s.mint)) }, target{}},
		{"a token, with `token_reuse`", reusing, func(s side) contender { return s.fast(http.StatusCreated, each(s.mint)) }, target{85, 200}},
		{"a request token", proxy, func(s side) contender { return b.requestTokens(ctx, s) }, target{45, 100}},
		{exchange, proxy, func(s side) contender { return b.exchanges(ctx, s) }, target{45, 100}},
	} {
		length := b.row
		if work.name == exchange {
			length *= 2 // Most of it goes into preparing the built-in's approvals.
		}
		// The targets are ratios to the built-in of Keystone 22.
		if b.keystone.Backend.Version != sandbox.Keystone22 {
			work.target, length = target{}, length/2
		}
		if err := b.compareRates(ctx, length, work.name, work.on(work.ours), work.on(builtin), work.target); err != nil {
			return err
		}
	}
	if err := printPeakMemory("with `token_reuse`", reusing.cloud.Proxy.Process); err != nil {
		return err
	}
	return printPeakMemory("under the other loads", proxy.cloud.Proxy.Process)
}

// requestTokens takes a new consumer for each turn, to stay under the limit of pending ones.
func (b *bench) requestTokens(ctx context.Context, s side) contender {
	return s.fast(http.StatusCreated, func(n int) ([]sandbox.Request, error) {
		consumer, err := b.newConsumer(ctx, s)
		if err != nil {
			return nil, err
		}
		return each(func() sandbox.Request { return sandbox.RequestToken(consumer, b.user.ProjectID) })(n)
	})
}

func (b *bench) badSignatures(s side) contender {
	forged := sandbox.Credentials{Key: s.consumer.Key, Secret: "wrong"}
	return s.fast(http.StatusUnauthorized, each(func() sandbox.Request { return sandbox.RequestToken(forged, b.user.ProjectID) }))
}

// exchanges need authorized request tokens. Keystone cannot make trusts as fast as
// the proxy exchanges them, so the proxy's are put into its store directly.
func (b *bench) exchanges(ctx context.Context, s side) contender {
	if s.cloud != nil {
		return s.fast(http.StatusCreated, func(n int) ([]sandbox.Request, error) { return s.storeApprovals(ctx, n) })
	}
	return s.slow(http.StatusCreated, func(n int) ([]sandbox.Request, error) { return b.authorize(ctx, s, n) })
}

// authorize takes steps 2 and 3 n times, and returns the requests for step 4.
func (b *bench) authorize(ctx context.Context, s side, n int) ([]sandbox.Request, error) {
	requests := make([]sandbox.Request, n)
	return requests, inParallel(ctx, 2, n, func(ctx context.Context, i int) error {
		request, err := s.OAuthToken(ctx, sandbox.RequestToken(s.consumer, b.user.ProjectID))
		if err != nil {
			return err
		}
		verifier, err := s.Verifier(ctx, sandbox.Authorize(b.user.Token, request.Key, "member"))
		requests[i] = sandbox.Exchange(s.consumer, request, verifier)
		return err
	})
}

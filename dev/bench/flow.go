package main

import (
	"context"
	"net/http"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// side is a server of the OAuth API, with one delegation of the bench's user.
type side struct {
	*sandbox.Client
	consumer, access sandbox.Credentials
	// cloud is nil for the built-in.
	cloud *sandbox.Cloud
}

func (b *bench) newSide(ctx context.Context, url string) (s side, err error) {
	s.Client = sandbox.NewClient(url)
	if s.consumer, err = b.newConsumer(ctx, s); err != nil {
		return s, err
	}
	s.access, err = s.Delegate(ctx, s.consumer, b.user, "member")
	return s, err
}

func (b *bench) newConsumer(ctx context.Context, s side) (sandbox.Credentials, error) {
	return s.Consumer(ctx, sandbox.CreateConsumer(b.keystone.Admin.Token, "bench"))
}

// startProxy keeps the default settings, but for a rate limit that is counted and never reached.
func (b *bench) startProxy(ctx context.Context, changes ...func(*config.Config)) (side, error) {
	cloud, err := b.box.StartCloud(ctx, b.keystone, append(changes, func(c *config.Config) { c.OAuth.RateLimit = 1_000_000 })...)
	if err != nil {
		return side{}, err
	}
	s, err := b.newSide(ctx, cloud.Proxy.URL)
	s.cloud = cloud
	return s, err
}

func withReuse(c *config.Config) { c.OAuth.TokenReuse = time.Minute }

// slow is a contender whose requests end in Keystone, and fast one whose do not.
func (s side) slow(status int, prepare func(int) ([]sandbox.Request, error)) contender {
	c := contender{url: s.URL, prepare: prepare, status: status, connections: fewConnections}
	if s.cloud != nil {
		c.watched = []*sandbox.Process{s.cloud.Proxy.Process, s.cloud.Redis.Process}
	}
	return c
}

func (s side) fast(status int, prepare func(int) ([]sandbox.Request, error)) contender {
	c := s.slow(status, prepare)
	if s.cloud != nil {
		c.connections = manyConnections
	}
	return c
}

func (s side) mint() sandbox.Request { return sandbox.Mint(s.consumer, s.access) }

func (b *bench) flow(ctx context.Context) error {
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
	defer reusing.stop()
	defer proxy.stop()

	rateHeading("## Beside the built-in OAuth1", "built-in")
	for _, work := range []struct {
		name string
		ours side
		on   func(side) contender
	}{
		{"request token", proxy, func(s side) contender { return b.requestTokens(ctx, s) }},
		{"exchange", proxy, func(s side) contender { return b.exchanges(ctx, s) }},
		{"refusing a bad signature", proxy, b.badSignatures},
		{"a fresh token", proxy, func(s side) contender { return s.slow(http.StatusCreated, each(s.mint)) }},
		{"a token, with `token_reuse`", reusing, func(s side) contender { return s.fast(http.StatusCreated, each(s.mint)) }},
	} {
		if err := b.compareRates(ctx, work.name, work.on(work.ours), work.on(builtin)); err != nil {
			return err
		}
	}
	if err := printPeakMemory("after the first four", proxy.cloud.Proxy.Process); err != nil {
		return err
	}
	return printPeakMemory("after the last", reusing.cloud.Proxy.Process)
}

// stop keeps a Redis that is rewriting its file from disturbing later turns.
func (s side) stop() {
	s.cloud.Proxy.Kill()
	s.cloud.Redis.Kill()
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
	c := s.slow(http.StatusCreated, func(n int) (requests []sandbox.Request, err error) {
		for range n {
			request, err := s.OAuthToken(ctx, sandbox.RequestToken(s.consumer, b.user.ProjectID))
			if err != nil {
				return nil, err
			}
			verifier, err := s.Verifier(ctx, sandbox.Authorize(b.user.Token, request.Key, "member"))
			if err != nil {
				return nil, err
			}
			requests = append(requests, sandbox.Exchange(s.consumer, request, verifier))
		}
		return requests, nil
	})
	c.most = 80
	return c
}

package main

import (
	"context"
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

func (b *bench) direct() side { return side{Client: sandbox.NewClient(b.keystone.URL)} }

func (s side) mint() sandbox.Request { return sandbox.Mint(s.consumer, s.access) }

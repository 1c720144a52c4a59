package check

import (
	"context"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/keystone"
)

// Options say what to try.
type Options struct {
	Token                  config.Secret
	ExpectStore, SkipRedis bool
}

// Checker tries the servers that a configuration names.
type Checker struct {
	Options
	Config   config.Config
	Keystone *keystone.Client
	Store    *cache.Store
}

// Run prints what it finds.
func (c Checker) Run(ctx context.Context, out *Printer) {
	ofKeystone, err := c.Keystone.Inspect(ctx, c.Token)
	out.Print(Keystone(c.Config, ofKeystone, err)...)
	if c.SkipRedis {
		out.Print(skip("--skip-redis was given", redisServer, store)...)
		return
	}
	ofRedis, err := c.Store.Inspect(ctx)
	out.Print(Redis(c.Config, ofRedis, err)...)
	if err == nil && ofRedis.Format == "" && c.ExpectStore {
		out.Print(store.found(Fault, "there is none under the prefix %q in this database", c.Config.Redis.KeyPrefix).
			mend("Correct redis.url, its database number, or redis.key_prefix. To start with an empty store, leave out --expect-store (in the chart: upgradeCheck.expectStore=false)."))
	}
}

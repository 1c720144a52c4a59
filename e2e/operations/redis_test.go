//go:build e2e

package operations

import (
	"net/http"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// Each server demands TLS and a client certificate, and has the ACL users of docs/redis.md.
func TestEveryStepWorksOnAGuardedSentinelAndCluster(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{config.RedisSentinel, config.RedisCluster} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			ctx, box, keystone := t.Context(), harness.Sandbox(t), harness.Keystone(t)
			users := documented(t, "redis.md", `(?m)^(user oauth-proxy.*)$`)
			guard := harness.Must(box.NewRedisGuard(users[0], users[1]))(t)
			cloud := &sandbox.Cloud{Keystone: keystone, Service: harness.Must(keystone.Admin.CreateServiceUser(ctx))(t)}
			c := sandbox.ProxyConfig(keystone.URL, cloud.Service, "")
			var entries []*sandbox.RedisNode
			if mode == config.RedisSentinel {
				entries = harness.Must(box.StartRedisSentinels(ctx, guard))(t).Sentinels
				c.Redis.Sentinel = config.Sentinel{MasterName: sandbox.SentinelMasterName, Username: "oauth-proxy-sentinel", Password: "PASSWORD"}
			} else {
				entries = harness.Must(box.StartRedisCluster(ctx, guard))(t).Masters
			}
			c.Redis.Mode, c.Redis.WaitReplicas, c.Redis.Timeout = mode, 1, harness.Patience
			c.Redis.URL, c.Redis.Addresses = config.Secret("rediss://"+entries[0].Address), []string{entries[1].Address, entries[2].Address}
			c.Redis.Username, c.Redis.Password = "oauth-proxy", "PASSWORD"
			c.Redis.TLS = config.ClientTLS{CAFile: guard.CertFile, CertFile: guard.CertFile, KeyFile: guard.KeyFile}
			cloud.Proxy = harness.Must(box.StartProxy(ctx, c))(t)
			e := harness.Bind(t, cloud)

			takeEveryStep(e)
			harness.Must(e.Proxy.Run(ctx, "rekey"))(t)

			other := newCertificate(t)
			for _, wrong := range []config.ClientTLS{
				{CAFile: other.CertFile, CertFile: guard.CertFile, KeyFile: guard.KeyFile},
				{CAFile: guard.CertFile, CertFile: other.CertFile, KeyFile: other.KeyFile},
			} {
				stranger := startWith(e, func(c *config.Config) { c.Redis.TLS = wrong })
				stranger.Refused(sandbox.CreateConsumer(e.Admin.Token, ""), http.StatusServiceUnavailable)
				stranger.Proxy.Kill()
			}
		})
	}
}

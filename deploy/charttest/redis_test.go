//go:build e2e

package charttest

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestTheTrialRedisTakesTheProxysPasswordAndSurvivesAKill(t *testing.T) {
	server := harness.Must(sandbox.LookPath("redis-server"))(t)
	for what, password := range map[string]string{"without a password": "", "with a password": "a \"b\" $c `d` \\e\n"} {
		t.Run(what, func(t *testing.T) {
			ctx := t.Context()
			secret := map[string]string{"keystone-password": "unused", "encryption-keys": sandbox.NewKey().Reveal()}
			if password != "" {
				secret["redis-password"] = password
			}
			r := render(t, minimal, "--set=trialRedis.enabled=true,config.redis.url=").with(name, secret)
			settings, c := prepare(t, r, "proxy").settings(t), prepare(t, r, "redis")
			harness.Equal(t, "the proxy's redis.url", settings.Redis.URL.Reveal(), "redis://"+get[*corev1.Service](t, r, name+"-redis").Name+":6379/0")

			address := harness.Must(sandbox.FreeAddress())(t)
			process := harness.Must(harness.Sandbox(t).Start(ctx, sandbox.Command{
				Name: "redis", Path: c.Command[0], Ready: sandbox.RedisLoaded(address),
				Args: slices.Concat(c.Command[1:], c.args, []string{"--bind", "127.0.0.1", "--port", sandbox.Port(address)}),
				Env:  append(c.env, "PATH="+filepath.Dir(server)+":"+os.Getenv("PATH")),
			}))(t)
			client := redis.NewClient(&redis.Options{Addr: address, Password: settings.Redis.Password.Reveal()})
			defer client.Close()
			stranger := redis.NewClient(&redis.Options{Addr: address})
			defer stranger.Close()
			harness.Equal(t, "a client without the password is refused", stranger.Ping(ctx).Err() != nil, password != "")

			harness.Check(t, client.Set(ctx, "key", "kept", 0).Err())
			harness.Check(t, process.Restart(ctx))
			harness.Eventually(t, "the key is back", func() bool { return client.Get(ctx, "key").Val() == "kept" })
			harness.Equal(t, "eviction", client.ConfigGet(ctx, "maxmemory-policy").Val()["maxmemory-policy"], "noeviction")
			harness.Equal(t, "its directory", client.ConfigGet(ctx, "dir").Val()["dir"], c.dir+c.VolumeMounts[0].MountPath)
		})
	}
}

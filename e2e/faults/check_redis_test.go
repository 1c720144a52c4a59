//go:build e2e

package faults

import (
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// checkRedis runs check on a Redis. No Keystone listens, which is the quickest way past it.
func checkRedis(t *testing.T, url string, changes ...func(*config.Config)) checked {
	t.Helper()
	c := sandbox.ProxyConfig("http://"+harness.Must(sandbox.FreeAddress())(t), sandbox.User{Name: "service", Password: "the-password"}, url)
	c.Listen, c.AdminListen, c.Redis.Timeout = config.Default().Listen, config.Default().AdminListen, harness.Patience/6
	return runCheck(t, c, changes...)
}

func asCluster(c *config.Config) { c.Redis.Mode = config.RedisCluster }

func asSentinelOf(master string) func(*config.Config) {
	return func(c *config.Config) { c.Redis.Mode, c.Redis.Sentinel.MasterName = config.RedisSentinel, master }
}

func TestCheckTellsTheKindsOfRedisApart(t *testing.T) {
	t.Parallel()
	box, ctx := harness.Sandbox(t), t.Context()
	group := harness.Must(box.StartRedisSentinels(ctx, nil))(t)
	master, sentinel := "redis://"+group.Master.Address, "redis://"+group.Sentinels[0].Address
	follow := asSentinelOf(sandbox.SentinelMasterName)

	checkRedis(t, sentinel).says("FAULT", "Redis", "Set redis.mode to sentinel")
	checkRedis(t, sentinel, asCluster).says("FAULT", "Redis", "Set redis.mode to sentinel")
	checkRedis(t, sentinel, asSentinelOf("typo")).says("FAULT", "Redis", `named "typo", only store. Correct redis.sentinel.master_name`)
	checkRedis(t, master, follow).says("FAULT", "Redis", "is a standalone server, and redis.mode is sentinel")
	checkRedis(t, master, asCluster).says("FAULT", "Redis", "Set redis.mode to standalone")
	checkRedis(t, "redis://"+group.Replica.Address).says("FAULT", "Redis", "is a replica")
	checkRedis(t, master+"/99").says("FAULT", "Redis", "no database of that number")

	harness.Check(t, group.Sentinels[0].Admin.ACLSetUser(ctx, "deaf", "on", ">pw", "+@all", "resetchannels").Err())
	checkRedis(t, sentinel, follow, func(c *config.Config) { c.Redis.Sentinel.Username, c.Redis.Sentinel.Password = "deaf", "pw" }).
		says("warning", "Redis", `Add "+subscribe &+switch-master"`)

	group.Sentinels[1].Kill()
	checkRedis(t, sentinel, follow, func(c *config.Config) { c.Redis.Addresses = []string{group.Sentinels[1].Address} }).
		says("ok", "Redis", "takes writes").says("warning", "Redis", group.Sentinels[1].Address+" does not answer")
	harness.Check(t, group.Master.Admin.ConfigSet(ctx, "requirepass", "secret").Err())
	checkRedis(t, sentinel, follow).says("FAULT", "Redis", "the master refuses the login")
	checkRedis(t, "redis://:secret@"+group.Master.Address, follow).says("FAULT", "Redis", "is a standalone server")
	group.Master.Kill()
	checkRedis(t, sentinel, follow).says("FAULT", "Redis", "a master that they name does not")

	// One node that holds every slot answers all that a standalone client asks at first.
	node := harness.Must(box.StartRedisNode(ctx, nil, "cluster-enabled yes", "cluster-port "+sandbox.Port(harness.Must(sandbox.FreeAddress())(t))))(t)
	harness.Check(t, node.Admin.ClusterAddSlotsRange(ctx, 0, 16383).Err())
	harness.Eventually(t, "the Cluster is up", func() bool { return node.Admin.Exists(ctx, "key").Err() == nil })
	checkRedis(t, "redis://"+node.Address).says("FAULT", "Redis", "Set redis.mode to cluster")
	checkRedis(t, "redis://"+node.Address, asCluster).says("ok", "Redis scripts", "")
}

func TestCheckNamesMixUpsOfTLSAndPasswords(t *testing.T) {
	t.Parallel()
	box, ctx := harness.Sandbox(t), t.Context()
	guard := harness.Must(box.NewRedisGuard("user proxy on >right ~* +@all", ""))(t)
	address := harness.Must(box.StartRedisNode(ctx, guard))(t).Address
	trusting := func(c *config.Config) { c.Redis.TLS.CAFile = guard.CertFile }
	known := func(c *config.Config) { c.Redis.TLS.CertFile, c.Redis.TLS.KeyFile = guard.CertFile, guard.KeyFile }

	checkRedis(t, "redis://"+address).says("FAULT", "Redis", "Begin redis.url with rediss://")
	checkRedis(t, "rediss://"+address).says("FAULT", "Redis", "redis.tls.ca_file")
	checkRedis(t, "rediss://"+address, trusting).says("FAULT", "Redis", "redis.tls.cert_file")
	checkRedis(t, "rediss://"+address, trusting, known).says("FAULT", "Redis", "wants a password")
	checkRedis(t, "rediss://proxy:wrong@"+address, trusting, known).says("FAULT", "Redis", "Correct redis.username and redis.password")
	checkRedis(t, "rediss://proxy:right@"+address, trusting, known).says("ok", "Redis", "takes writes")

	// A plain server may leave the handshake unanswered, so this one waits less.
	plain := harness.Must(box.StartRedis(ctx))(t)
	checkRedis(t, "rediss://"+plain.Address, func(c *config.Config) { c.Redis.Timeout /= 4 }).says("FAULT", "Redis", "does not speak TLS")
}

func TestCheckCopesWithARestrictedRedis(t *testing.T) {
	t.Parallel()
	node := harness.Must(harness.Sandbox(t).StartRedisNode(t.Context(), nil,
		"user no-info on >pw ~* +@all -info",
		"user declared-only on >pw ~oauth-proxy:format ~oauth-proxy:canary ~oauth-proxy:{00}: ~oauth-proxy:{00}:agenda +@all",
		"user other-prefix on >pw ~other:* +@all",
	))(t)
	info := harness.Must(node.Admin.InfoMap(t.Context(), "server").Result())(t)["Server"]
	server := "Redis " + info["redis_version"]
	if version := info["valkey_version"]; version != "" {
		server = "Valkey " + version
	}

	checkRedis(t, "redis://no-info:pw@"+node.Address).
		says("ok", "Redis", server+" takes writes").says("warning", "Redis INFO", "not checked").says("ok", "store", "")
	checkRedis(t, "redis://declared-only:pw@"+node.Address).
		says("ok", "Redis", server+" takes writes").says("FAULT", "Redis scripts", "a key that it does not declare")
	checkRedis(t, "redis://other-prefix:pw@"+node.Address).says("FAULT", "Redis", "redis.key_prefix")
}

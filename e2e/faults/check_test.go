//go:build e2e

package faults

import (
	"bytes"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// checked is the outcome of `oauth-proxy check`.
type checked struct {
	t      *testing.T
	output string
	failed bool
}

func runCheck(t *testing.T, c config.Config, changes ...func(*config.Config)) checked {
	t.Helper()
	return runCheckWith(t, nil, c, changes...)
}

// checkCommand returns the program and its arguments.
func checkCommand(t *testing.T, flags []string, c config.Config) (string, []string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "config.yaml")
	harness.Check(t, sandbox.WriteConfig(path, c))
	return harness.Must(sandbox.Binary(t.Context()))(t), append([]string{"check", "--config", path}, flags...)
}

func tokenFlags(t *testing.T, token string, more ...string) []string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "token")
	harness.Check(t, os.WriteFile(path, []byte(token+"\n"), 0o600))
	return append([]string{"--token-file", path}, more...)
}

func runCheckWith(t *testing.T, flags []string, c config.Config, changes ...func(*config.Config)) checked {
	t.Helper()
	for _, change := range changes {
		change(&c)
	}
	binary, args := checkCommand(t, flags, c)
	out, err := sandbox.Run(t.Context(), ".", []string{"GORACE=atexit_sleep_ms=0"}, binary, args...)
	t.Logf("check %v:\n%s", flags, out)
	if strings.Contains(string(out), c.Keystone.Password.Reveal()) || strings.Contains(string(out), "gAAAA") {
		t.Errorf("it prints a secret:\n%s", out)
	}
	result := checked{t, string(out), err != nil}
	if result.failed != strings.Contains(result.output, "FAULT") {
		t.Errorf("the exit status does not follow the findings: %v\n%s", err, out)
	}
	return result
}

// says expects a line of that level about that part, which holds the words.
func (c checked) says(level, part, words string) checked {
	c.t.Helper()
	if !regexp.MustCompile(`(?m)^` + level + ` +` + part + `  .*` + regexp.QuoteMeta(words)).MatchString(c.output) {
		c.t.Errorf("no %s for %s with %q", level, part, words)
	}
	return c
}

func (c checked) passes() checked {
	c.t.Helper()
	harness.Equal(c.t, "it failed", c.failed, false)
	return c
}

func TestCheckPassesASoundSetUpAndLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d := e.Delegation()
	var endpoints struct{ Endpoints []struct{ URL string } }
	harness.Check(t, e.Expect(sandbox.Request{Method: "GET", Path: "/v3/endpoints", Token: e.Admin.Token}, 200).Decode(&endpoints))
	inCatalog := func(c *config.Config) { c.PublicURLs = []string{endpoints.Endpoints[0].URL} }

	c := runCheck(t, e.Proxy.Config, inCatalog).says("ok", "store", "the encryption keys open it")
	for _, part := range []string{"configuration", "Keystone", "service user", "service roles", "Keystone clock", "trusts", "list of trusts", "unknown trusts", "catalog", "Redis", "Redis scripts", "Redis persistence", "Redis eviction", "Redis clock"} {
		c.says("ok", part, "")
	}
	c.passes().says("skipped", "delegation", "--trial")
	harness.Equal(t, "the service user's trusts", e.Trusts(e.Service.ID), e.Trusts(d.User.ID))
	e.Token(d.Mint()) // The running proxy's login was not the one revoked.

	runCheck(t, e.Proxy.Config, func(c *config.Config) { c.Redis.KeyPrefix, c.Keystone.Password = "unused", "not-the-password" }).says("ok", "store", "none under the prefix")
	harness.Equal(t, "keys under the unused prefix", e.RedisClient().Keys(t.Context(), "unused*").Val(), []string{})
}

func TestCheckCountsTheTrustsThatARestoredStoreDoesNotKnow(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	kept, ctx := e.Delegation(), t.Context()
	e.Token(kept.Mint())
	harness.Eventually(t, "the change is stamped", func() bool { return len(e.RedisClient().Keys(ctx, "*:stamps").Val()) == 1 })
	harness.Check(t, e.RedisClient().Eval(ctx, `for _, key in ipairs(redis.call('KEYS', '*')) do redis.call('COPY', key, key, 'DB', 1) end return 1`, nil).Err())
	lost := e.Delegate(kept.Consumer, e.User())
	trustID := e.Trusts(lost.User.ID)[0].ID
	harness.Check(t, e.RedisClient().Do(ctx, "swapdb", 0, 1).Err())

	harness.Eventually(t, "the proxy notices", func() bool { return strings.Contains(e.Proxy.Log(), "the store went back in time") })
	runCheck(t, e.Proxy.Config).says("warning", "unknown trusts", "1 of the service user's 2 trusts").says("warning", "unknown trusts", trustID)
}

func TestCheckNamesEachFaultOfKeystoneWithItsRemedy(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	sound := e.Proxy.Config

	runCheck(t, sound, func(c *config.Config) { c.Keystone.URL = "http://" + harness.Must(sandbox.FreeAddress())(t) }).
		says("FAULT", "Keystone", "correct keystone.url").says("skipped", "trusts", "").says("ok", "Redis", "")
	runCheck(t, sound, func(c *config.Config) { c.Keystone.URL = e.Proxy.AdminURL }).says("FAULT", "Keystone", "404")
	runCheck(t, sound, func(c *config.Config) { c.Keystone.URL, c.Listen = e.Proxy.URL, ":0" }).says("FAULT", "Keystone", "leads to an oauth-proxy")
	runCheck(t, sound, func(c *config.Config) { c.Keystone.Password = "not-the-password" }).
		says("FAULT", "service user", "Correct keystone.username")

	r := startRelay(e)
	r.follow(func(c *call) {
		if c.fetch(e.Keystone); strings.Contains(c.body, e.Service.Password) {
			issued := gjson.Get(c.answer.Body.String(), "token.issued_at")
			later := issued.Time().Add(time.Hour).Format("2006-01-02T15:04:05.000000Z")
			c.answer.Body = bytes.NewBufferString(strings.Replace(c.answer.Body.String(), issued.Str, later, 1))
		}
	})
	runCheck(t, sound, r.insert).says("FAULT", "Keystone clock", "ahead of this machine. Run NTP")

	user := e.User()
	harness.Check(t, e.Admin.Grant(t.Context(), e.Service.ID, user.ProjectID, "reader"))
	harness.Check(t, e.Admin.GrantSystem(t.Context(), e.Service.ID, "reader"))
	runCheckWith(t, tokenFlags(t, user.Token), sound, func(c *config.Config) { c.PublicURLs = []string{"https://cloud.example"} }).
		says("warning", "service roles", `the project "`+user.Name+`", the system`).says("FAULT", "catalog", "openstack endpoint set")
}

func TestCheckNamesEachFaultOfRedisWithItsRemedy(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	e.Consumer()
	sound, redis, ctx := e.Proxy.Config, e.RedisClient(), t.Context()
	sound.Keystone.Password = "not-the-password" // This spares Keystone the trial.

	harness.Check(t, redis.Do(ctx, "config", "set", "appendonly", "no", "maxmemory-policy", "allkeys-lru").Err())
	runCheck(t, sound, func(c *config.Config) { c.EncryptionKeys, c.Redis.WaitReplicas = []config.Secret{sandbox.NewKey()}, 1 }).
		says("FAULT", "Redis persistence", "appendonly yes").says("FAULT", "Redis eviction", "maxmemory-policy noeviction").
		says("FAULT", "Redis replicas", "redis.wait_replicas").says("FAULT", "store", "add the key that sealed it")

	harness.Check(t, redis.Set(ctx, "oauth-proxy:format", "99", 0).Err())
	harness.Check(t, redis.Do(ctx, "config", "set", "maxmemory-policy", "noeviction", "maxmemory", "1").Err())
	runCheck(t, sound).says("FAULT", "Redis", "OOM").says("warning", "Redis eviction", "Raise maxmemory").says("FAULT", "store", "newer release")

	e.Redis.Kill()
	runCheck(t, sound).says("FAULT", "Redis", "correct redis.url").says("skipped", "store", "")
}

func TestCheckBeforeARolloutFailsOnlyForWhatNewReplicasWouldSuffer(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	e.Delegation()
	harness.Eventually(t, "the store knows its service user", func() bool {
		return e.RedisClient().Exists(t.Context(), "oauth-proxy:trustee").Val() == 1
	})
	gate := func(change func(*config.Config)) checked {
		return runCheckWith(t, []string{"--before-rollout", "--expect-store"}, e.Proxy.Config, change)
	}

	gate(func(c *config.Config) { c.PublicURLs = []string{"https://cloud.example/identity"} }).
		passes().says("warning", "catalog", "past the proxy").says("warning", "version link", "wrong path")
	gate(func(c *config.Config) {
		c.Keystone.Password, c.EncryptionKeys = "not-the-password", []config.Secret{sandbox.NewKey()}
	}).
		says("FAULT", "service user", "cannot log in").says("FAULT", "store", "encryption_keys")
	other := harness.Must(e.Admin.CreateServiceUser(t.Context()))(t)
	gate(func(c *config.Config) {
		c.Keystone.Username, c.Keystone.Password = other.Name, config.Secret(other.Password)
	}).
		says("FAULT", "service user", "belong to the service user "+e.Service.ID)

	// A check that made a store would let the next one pass.
	emptyDatabase := func(c *config.Config) { c.Redis.URL = config.Secret("redis://" + e.Redis.Address + "/3") }
	runCheckWith(t, []string{"--before-rollout"}, e.Proxy.Config, emptyDatabase).passes()
	gate(emptyDatabase).says("FAULT", "store", "database number")
	if keyspace := e.RedisClient().Info(t.Context(), "keyspace").Val(); strings.Contains(keyspace, "db3") {
		t.Errorf("check wrote to the empty database: %s", keyspace)
	}
	gate(func(c *config.Config) { c.Redis.KeyPrefix, c.Keystone.URL = "typo", c.Keystone.URL+"/typo" }).
		says("FAULT", "store", "redis.key_prefix").says("FAULT", "Keystone", "keystone.url")

	e.Redis.Kill()
	runCheckWith(t, []string{"--before-rollout", "--skip-redis"}, e.Proxy.Config).passes()
}

func TestCheckNamesTheKeystoneSettingThatKeepsAPathPrefix(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.PublicURLs = []string{"https://cloud.example/identity"} })
	const remedy = "enable_proxy_headers_parsing = true"
	runCheck(t, e.Proxy.Config).says("FAULT", "version link", remedy)

	fixed := harness.Sibling(t, sandbox.KeystoneOptions{Workers: 1, Conf: "[oslo_middleware]\n" + remedy})
	runCheck(t, e.Proxy.Config, func(c *config.Config) { c.Keystone.URL = fixed.URL }).
		says("ok", "version link", "links to https://cloud.example/identity/v3/")
}

func TestCheckOfflineReadsOnlyTheFile(t *testing.T) {
	t.Parallel()
	var called atomic.Bool
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ConnState = func(net.Conn, http.ConnState) { called.Store(true) }
	server.Start()
	defer server.Close()
	c := sandbox.ProxyConfig(server.URL, sandbox.User{Name: "service", Password: "the-password"}, "redis://"+server.Listener.Addr().String())
	c.Listen, c.AdminListen = config.Default().Listen, config.Default().AdminListen
	offline := []string{"--offline"}

	harness.Equal(t, "it failed", runCheckWith(t, offline, c).says("ok", "configuration", "").failed, false)
	runCheckWith(t, offline, c, func(c *config.Config) { c.Redis.Mode, c.EncryptionKeys = "ring", nil }).
		says("FAULT", "configuration", "redis.mode").says("FAULT", "configuration", "encryption_keys")
	harness.Equal(t, "it connected", called.Load(), false)
}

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

func runCheckWith(t *testing.T, flags []string, c config.Config, changes ...func(*config.Config)) checked {
	t.Helper()
	for _, change := range changes {
		change(&c)
	}
	path := filepath.Join(t.TempDir(), "config.yaml")
	harness.Check(t, sandbox.WriteConfig(path, c))
	binary := harness.Must(sandbox.Binary(t.Context()))(t)
	out, err := sandbox.Run(t.Context(), ".", []string{"GORACE=atexit_sleep_ms=0"}, binary, append([]string{"check", "--config", path}, flags...)...)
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
		c.t.Errorf("no %s for %s with %q in:\n%s", level, part, words, c.output)
	}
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
	for _, part := range []string{"configuration", "Keystone", "service user", "service roles", "Keystone clock", "trusts", "catalog", "Redis", "Redis persistence", "Redis eviction", "Redis clock"} {
		c.says("ok", part, "")
	}
	harness.Equal(t, "it failed", c.failed, false)
	harness.Equal(t, "the service user's trusts", e.Trusts(e.Service.ID), e.Trusts(d.User.ID))
	e.Token(d.Mint()) // The running proxy's login was not the one revoked.

	runCheck(t, e.Proxy.Config, func(c *config.Config) { c.Redis.KeyPrefix, c.Keystone.Password = "unused", "not-the-password" }).says("ok", "store", "none under the prefix")
	harness.Equal(t, "keys under the unused prefix", e.RedisClient().Keys(t.Context(), "unused*").Val(), []string{})
}

func TestCheckNamesEachFaultOfKeystoneWithItsRemedy(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	sound := e.Proxy.Config

	runCheck(t, sound, func(c *config.Config) { c.Keystone.URL = "http://" + harness.Must(sandbox.FreeAddress())(t) }).
		says("FAULT", "Keystone", "correct keystone.url").says("skipped", "trusts", "").says("ok", "Redis", "")
	runCheck(t, sound, func(c *config.Config) { c.Keystone.URL = e.Proxy.AdminURL }).says("FAULT", "Keystone", "404")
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
	tokenFile := filepath.Join(t.TempDir(), "token")
	harness.Check(t, os.WriteFile(tokenFile, []byte(user.Token+"\n"), 0o600))
	runCheckWith(t, []string{"--token-file", tokenFile}, sound, func(c *config.Config) { c.PublicURLs = []string{"https://cloud.example"} }).
		says("warning", "service roles", `the project "`+user.Name+`", the system`).says("FAULT", "catalog", "openstack endpoint set")

	strict := harness.Sibling(t, sandbox.KeystoneOptions{Workers: 1, Policy: map[string]string{"identity:create_trust": "!"}})
	runCheck(t, sound, func(c *config.Config) { c.Keystone.URL = strict.URL }).says("FAULT", "trusts", "making one").says("skipped", "catalog", "--token-file")
	harness.Equal(t, "trusts left after the fault", len(e.Trusts(e.Service.ID)), 0)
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

	harness.Check(t, redis.Set(ctx, "oauth-proxy:format", "2", 0).Err())
	harness.Check(t, redis.Do(ctx, "config", "set", "maxmemory-policy", "noeviction", "maxmemory", "1").Err())
	runCheck(t, sound).says("FAULT", "Redis", "OOM").says("warning", "Redis eviction", "Raise maxmemory").says("FAULT", "store", "newer release")

	e.Redis.Kill()
	runCheck(t, sound).says("FAULT", "Redis", "correct redis.url").says("skipped", "store", "")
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

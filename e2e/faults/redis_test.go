//go:build e2e

package faults

import (
	"errors"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func tellRedis(e *harness.Env, command ...any) {
	e.T.Helper()
	harness.Check(e.T, e.RedisClient().Do(e.T.Context(), command...).Err())
}

var redisFaults = map[string]struct{ begin, end func(*harness.Env) }{
	"down": {
		func(e *harness.Env) { harness.Check(e.T, e.Redis.Terminate(e.T.Context())) },
		func(e *harness.Env) { harness.Check(e.T, e.Redis.Start(e.T.Context())) },
	},
	"hung": {
		func(e *harness.Env) { e.Redis.Pause() },
		func(e *harness.Env) { e.Redis.Resume() },
	},
	"full": {
		func(e *harness.Env) { tellRedis(e, "config", "set", "maxmemory", 1) },
		func(e *harness.Env) { tellRedis(e, "config", "set", "maxmemory", 0) },
	},
	"read-only": {
		func(e *harness.Env) {
			silentMaster := harness.Must(new(net.ListenConfig).Listen(e.T.Context(), "tcp", "127.0.0.1:0"))(e.T)
			e.T.Cleanup(func() { _ = silentMaster.Close() })
			tellRedis(e, "replicaof", "127.0.0.1", sandbox.Port(silentMaster.Addr().String()))
		},
		func(e *harness.Env) { tellRedis(e, "replicaof", "no", "one") },
	},
}

func TestAFaultOfRedisStopsOnlyOAuthAndEndsByItself(t *testing.T) {
	t.Parallel()
	for name, fault := range redisFaults {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			e := harness.New(t)
			d := e.Delegation()
			token, request := e.Token(d.Mint()), e.RequestToken(d.Consumer, d.User.ProjectID)
			reconfigure(e, func(c *config.Config) { c.Redis.Timeout = config.Default().Redis.Timeout })
			await(e, d.Mint, http.StatusCreated)

			fault.begin(e)
			proxies := []*harness.Env{e, e.Replica()} // The second starts in the fault.
			for _, p := range proxies {
				needWrites := map[string]sandbox.Request{
					"a new consumer":   sandbox.CreateConsumer(e.Admin.Token, ""),
					"a request token":  sandbox.RequestToken(d.Consumer, d.User.ProjectID),
					"an authorization": sandbox.Authorize(d.User.Token, request.Key, "member"),
					"a mint":           d.Mint(),
				}
				expectUnavailable(p, needWrites)
				if name == "full" {
					p.Expect(sandbox.Validate(e.Admin.Token, token.ID), http.StatusOK)
				} else {
					expectUnavailable(p, map[string]sandbox.Request{
						"the consumers":             sandbox.Get(e.Admin.Token, sandbox.ConsumersPath),
						"an exchange":               sandbox.Exchange(d.Consumer, request, "verifier"),
						"the access tokens":         sandbox.Get(d.User.Token, sandbox.AccessTokensPath(d.User.ID)),
						"a revocation":              d.Revoke(),
						"a delegated token's check": sandbox.Validate(e.Admin.Token, token.ID),
						"its check of itself":       sandbox.Validate(token.ID, token.ID),
						"its use":                   sandbox.Get(token.ID, "/v3/auth/projects"),
					})
				}
				expectOrdinaryTraffic(p, d.User)
				harness.Equal(t, "readiness", readiness(p), http.StatusOK)
			}
			harness.Eventually(t, "the log names the fault", func() bool { return strings.Contains(e.Proxy.Log(), "Redis cannot be used") })

			fault.end(e)
			for _, p := range proxies {
				await(p, d.Mint, http.StatusCreated)
				await(p, always(sandbox.Validate(e.Admin.Token, token.ID)), http.StatusOK)
			}
			harness.Equal(t, "stores found empty", metric(e, "oauth_proxy_store_resets_total"), 0)
		})
	}
}

// expectOrdinaryTraffic sends one request of each kind that the proxy looks at before it passes it on.
func expectOrdinaryTraffic(e *harness.Env, user sandbox.User) {
	e.T.Helper()
	token := e.Token(login(user)).ID
	e.Expect(sandbox.Validate(e.Admin.Token, token), http.StatusOK)
	e.Expect(sandbox.Get(token, "/v3/auth/projects"), http.StatusOK)
	e.Expect(sandbox.Get(token, trustsPath+"?trustor_user_id="+user.ID), http.StatusOK)
}

func TestAnEmptyRedisRefusesDelegatedTokensSaysWhyAndCostsNoTrust(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d := e.Delegation()
	token, trusts := e.Token(d.Mint()), e.Trusts(d.User.ID)
	harness.Eventually(t, "the proxy has marked the store", func() bool { return metric(e, "oauth_proxy_store_usable") == 1 })
	files, aside := filepath.Join(e.Redis.Dir, "appendonlydir"), filepath.Join(e.Redis.Dir, "aside")
	withRedisStopped := func(change func() error) {
		harness.Check(t, e.Redis.Terminate(t.Context()))
		harness.Check(t, change())
		harness.Check(t, e.Redis.Start(t.Context()))
	}

	withRedisStopped(func() error { return os.Rename(files, aside) })
	harness.Eventually(t, "the metric and the log say so", func() bool {
		return metric(e, "oauth_proxy_store_resets_total") == 1 && strings.Contains(e.Proxy.Log(), "Redis came back empty")
	})
	for _, p := range []*harness.Env{e, e.Replica()} {
		p.Refused(sandbox.Validate(e.Admin.Token, token.ID), http.StatusNotFound)
		p.Refused(sandbox.Get(token.ID, "/v3/auth/projects"), http.StatusUnauthorized)
		p.Refused(d.Mint(), http.StatusUnauthorized)
		harness.Equal(t, "refusals for want of a delegation", metric(p, `oauth_proxy_refusals_total{reason="no_delegation"}`), 1)
		p.AwaitLog("Redis lost data")
	}

	// The workers run, and delete only what the new store owes.
	reconfigure(e, func(c *config.Config) { c.OAuth.AccessTokenTTL = time.Second })
	e.Delegate(e.Consumer(), d.User)
	harness.Eventually(t, "the new trust is deleted", func() bool { return len(e.Trusts(d.User.ID)) < 2 })
	harness.Equal(t, "trusts", e.Trusts(d.User.ID), trusts)

	withRedisStopped(func() error { return errors.Join(os.RemoveAll(files), os.Rename(aside, files)) })
	await(e, d.Mint, http.StatusCreated)
	e.Expect(sandbox.Validate(e.Admin.Token, token.ID), http.StatusOK)
}

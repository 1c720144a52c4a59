//go:build e2e

package fallback

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestMain(m *testing.M) { harness.Main(m) }

// migrate has the built-in make a delegation, and only then starts the proxy.
func migrate(t *testing.T, changes ...func(*config.Config)) (*harness.Env, harness.Delegation) {
	t.Helper()
	t.Parallel()
	old := harness.On(t, harness.Builtin(t)).Delegation()
	changes = append([]func(*config.Config){func(c *config.Config) { c.OAuth.NativeFallback = true }}, changes...)
	return harness.NewOn(t, harness.Builtin(t), changes...), old
}

func ids(resp *sandbox.Response, key string) (all []string) {
	for _, id := range gjson.GetBytes(resp.Body, key+".#.id").Array() {
		all = append(all, id.Str)
	}
	return all
}

func served(e *harness.Env, route string) string {
	e.T.Helper()
	metrics := e.At(e.Proxy.AdminURL).Expect(sandbox.Get("", "/metrics"), http.StatusOK)
	_, after, _ := strings.Cut(string(metrics.Body), `oauth_proxy_native_fallback_total{route="`+route+`"} `)
	value, _, _ := strings.Cut(after, "\n")
	return value
}

func TestAnOldAccessTokenMintsAndIsCounted(t *testing.T) {
	// The signature covers the client's Host, which must arrive whatever preserve_host says.
	e, old := migrate(t, func(c *config.Config) { c.Keystone.PreserveHost = false })
	harness.Equal(t, "count before", served(e, "authenticate"), "0")

	unsignedQuery := old.Mint()
	unsignedQuery.OAuth.URL, unsignedQuery.Path = e.Proxy.URL+sandbox.TokensPath, sandbox.TokensPath+"?nocatalog"
	for _, r := range []sandbox.Request{
		old.Mint(),
		old.Mint().With("oauth_signature_method", "HMAC-SHA256"),
		old.Mint().With("oauth_signature_method", "PLAINTEXT"),
		unsignedQuery,
	} {
		token := e.Token(r)
		harness.Equal(t, "access token", token.OAuth.AccessTokenID, old.Access.Key)
		e.Expect(sandbox.Validate(token.ID, token.ID), http.StatusOK)
	}

	e.Token(e.Delegate(e.Consumer(), old.User).Mint())
	harness.Equal(t, "count, which a new consumer leaves alone", served(e, "authenticate"), "4")
}

func TestAnOldConsumerFinishesAndStartsFlows(t *testing.T) {
	e, old := migrate(t)
	direct := e.Direct()
	requested := direct.RequestToken(old.Consumer, old.User.ProjectID)
	authorized := direct.RequestToken(old.Consumer, old.User.ProjectID)
	verifier := direct.Authorize(old.User, authorized)

	// The built-in knows neither POST nor the doubled slash.
	post := sandbox.Authorize(old.User.Token, requested.Key, "member")
	post.Method, post.Path = http.MethodPost, strings.Replace(post.Path, "/v3/", "/v3//", 1)
	for _, access := range []sandbox.Credentials{
		e.Exchange(old.Consumer, authorized, verifier),
		e.Exchange(old.Consumer, requested, harness.Must(e.Client.Verifier(t.Context(), post))(t)),
		e.Delegate(old.Consumer, old.User).Access,
	} {
		harness.Equal(t, "user", e.Token(sandbox.Mint(old.Consumer, access)).User.ID, old.User.ID)
	}
	harness.Equal(t, "trusts", len(e.Trusts(e.Service.ID)), 0)
}

func TestAReplayThatTheBuiltinTakesIsRefused(t *testing.T) {
	e, old := migrate(t)
	replica := e.Replica()
	host := strings.TrimPrefix(e.Proxy.URL, "http://")
	for _, r := range []sandbox.Request{old.Mint(), sandbox.RequestToken(old.Consumer, old.User.ProjectID)} {
		r.OAuth.URL = e.Proxy.URL + r.Path
		r = r.With("oauth_nonce", "abc1").WithHeader("Host", host)
		e.Expect(r, http.StatusCreated)
		e.Direct().Expect(r, http.StatusCreated)

		header := harness.Must(e.Client.Build(t.Context(), r))(t).Header.Get("Authorization")
		respelled := r.WithHeader("Authorization", strings.Replace(header, `"abc1"`, `"%61bc1"`, 1))
		respelled.OAuth = sandbox.Signing{}
		for _, message := range []string{e.Refused(r, 401), replica.Refused(r, 401), e.Refused(respelled, 401)} {
			if !strings.Contains(message, "nonce") {
				t.Errorf("refused for another reason: %s", message)
			}
		}
	}
	e.Refused(old.Mint().At(time.Now().Add(-time.Hour)), http.StatusUnauthorized)
}

func TestBadCredentialsLookAlikeAndLeaveNothingBehind(t *testing.T) {
	e, old := migrate(t)
	nobody := sandbox.Credentials{Key: strings.Repeat("0", 32), Secret: "x"}
	forged := sandbox.Credentials{Key: old.Consumer.Key, Secret: "x"}
	own := e.Consumer()
	request := e.RequestToken(old.Consumer, old.User.ProjectID)
	verifier := e.Authorize(old.User, request)
	want := e.Refused(sandbox.RequestToken(sandbox.Credentials{Key: own.Key, Secret: "x"}, old.User.ProjectID), 401)

	keys := e.RedisClient().Keys(t.Context(), "*:n:*").Val()
	for name, r := range map[string]sandbox.Request{
		"request token, unknown consumer": sandbox.RequestToken(nobody, old.User.ProjectID),
		"request token, wrong secret":     sandbox.RequestToken(forged, old.User.ProjectID),
		"exchange, unknown consumer":      sandbox.Exchange(nobody, request, verifier),
		"exchange, unknown token":         sandbox.Exchange(old.Consumer, nobody, verifier),
		"exchange, wrong secret":          sandbox.Exchange(forged, request, verifier),
		"mint, unknown consumer":          sandbox.Mint(nobody, nobody),
		"mint, unknown token":             sandbox.Mint(old.Consumer, nobody),
		"mint, wrong secret":              sandbox.Mint(forged, old.Access),
		"mint, a new consumer":            sandbox.Mint(own, old.Access),
	} {
		t.Run(name, func(t *testing.T) { harness.Equal(t, "message", e.For(t).Refused(r, 401), want) })
	}
	harness.Equal(t, "nonces", len(e.RedisClient().Keys(t.Context(), "*:n:*").Val()), len(keys))
	harness.Equal(t, "count", served(e, "authenticate"), "0")
}

func TestListsShowBothKindsPageByPage(t *testing.T) {
	e, old := migrate(t)
	own := e.Delegate(e.Consumer(), old.User)
	e.Direct().Refused(sandbox.Get(e.Admin.Token, sandbox.ConsumersPath+"/"+own.Consumer.Key), http.StatusNotFound)

	consumers := ids(e.Expect(sandbox.Get(e.Admin.Token, sandbox.ConsumersPath), http.StatusOK), "consumers")
	if !slices.Contains(consumers, old.Consumer.Key) || !slices.Contains(consumers, own.Consumer.Key) {
		t.Errorf("%v lacks %s or %s", consumers, old.Consumer.Key, own.Consumer.Key)
	}

	want := []string{old.Access.Key, own.Access.Key, e.Delegate(old.Consumer, old.User).Access.Key, e.Delegate(own.Consumer, old.User).Access.Key}
	slices.Sort(want)
	path := sandbox.AccessTokensPath(old.User.ID)
	harness.Equal(t, "whole list", ids(e.Expect(sandbox.Get(e.Admin.Token, path), http.StatusOK), "access_tokens"), want)
	var paged []string
	for next := path + "?limit=1"; next != "" && len(paged) <= len(want); {
		page := e.Expect(sandbox.Get(e.Admin.Token, next), http.StatusOK)
		paged = append(paged, ids(page, "access_tokens")...)
		next = strings.TrimPrefix(gjson.GetBytes(page.Body, "links.next").Str, e.Proxy.URL)
	}
	harness.Equal(t, "pages", paged, want)

	// Keystone's default policy shows the built-in's access tokens to admins only.
	harness.Equal(t, "the user's own list", len(ids(e.Expect(sandbox.Get(old.User.Token, path), http.StatusOK), "access_tokens")), 2)
}

func TestOldRecordsAreReadChangedAndEnded(t *testing.T) {
	e, old := migrate(t)
	admin, consumer := e.Admin.Token, sandbox.ConsumersPath+"/"+old.Consumer.Key
	e.Expect(sandbox.Request{Method: http.MethodPatch, Path: consumer, Token: admin, Body: `{"consumer":{"description":"moved"}}`}, http.StatusOK)
	harness.Equal(t, "description", gjson.GetBytes(e.Expect(sandbox.Get(admin, consumer), http.StatusOK).Body, "consumer.description").Str, "moved")
	e.Refused(sandbox.Get(old.User.Token, consumer), http.StatusForbidden)

	access := "/v3/OS-OAUTH1/users/" + old.User.ID + "/access_tokens/" + old.Access.Key
	e.Expect(sandbox.Get(admin, access), http.StatusOK)
	e.Expect(sandbox.Get(admin, access+"/roles/"+ids(e.Expect(sandbox.Get(admin, access+"/roles"), http.StatusOK), "roles")[0]), http.StatusOK)

	second := e.Delegate(old.Consumer, old.User)
	for _, ending := range []struct {
		d harness.Delegation
		r sandbox.Request
	}{
		{old, sandbox.RevokeAccessToken(admin, old.User.ID, old.Access.Key)},
		{second, sandbox.DeleteConsumer(admin, old.Consumer.Key)},
	} {
		token := e.Token(ending.d.Mint())
		e.Refused(sandbox.RevokeAccessToken(token.ID, old.User.ID, ending.d.Access.Key), http.StatusForbidden)
		e.Expect(ending.r, http.StatusNoContent)
		e.Refused(ending.d.Mint(), http.StatusUnauthorized)
		e.Refused(sandbox.Validate(admin, token.ID), http.StatusNotFound)
	}
	e.Refused(sandbox.Get(admin, consumer), http.StatusNotFound)
}

func TestAnUnreachableRedisIsNoReasonToFallBack(t *testing.T) {
	e, old := migrate(t, func(c *config.Config) { c.Redis.Timeout = time.Second })
	e.Redis.Kill()
	for _, r := range []sandbox.Request{
		old.Mint(),
		sandbox.RequestToken(old.Consumer, old.User.ProjectID),
		sandbox.Get(e.Admin.Token, sandbox.ConsumersPath),
		sandbox.DeleteConsumer(e.Admin.Token, old.Consumer.Key),
		// An id of another form is unknown without a look at Redis, but its nonce is not.
		sandbox.Mint(sandbox.Credentials{Key: "legacy", Secret: "x"}, sandbox.Credentials{Key: "legacy", Secret: "x"}),
	} {
		e.Refused(r, http.StatusServiceUnavailable)
	}
	e.Direct().Token(old.Mint())
}

func TestWithTheSettingOffOldRecordsAreUnknown(t *testing.T) {
	e, old := migrate(t, func(c *config.Config) { c.OAuth.NativeFallback = false })
	e.Refused(old.Mint(), http.StatusUnauthorized)
	e.Refused(sandbox.RequestToken(old.Consumer, old.User.ProjectID), http.StatusUnauthorized)
	e.Refused(sandbox.DeleteConsumer(e.Admin.Token, old.Consumer.Key), http.StatusNotFound)
	harness.Equal(t, "consumers", ids(e.Expect(sandbox.Get(e.Admin.Token, sandbox.ConsumersPath), http.StatusOK), "consumers"), nil)
	e.Direct().Token(old.Mint())
}

func TestAnOldSignatureHoldsBehindTLSOffloadAndAPrefix(t *testing.T) {
	t.Parallel()
	k := harness.Sibling(t, sandbox.KeystoneOptions{BuiltinOAuth: true, Workers: 1, Conf: "[oslo_middleware]\nenable_proxy_headers_parsing = true\n"})
	old := harness.On(t, harness.Builtin(t)).Delegation()
	const public = "https://cloud.example/identity"
	e := harness.NewOn(t, k, func(c *config.Config) { c.OAuth.NativeFallback, c.PublicURLs = true, []string{public} })
	for _, at := range []*harness.Env{e, e.At(e.Proxy.URL + "/identity")} {
		for _, r := range []sandbox.Request{old.Mint(), sandbox.RequestToken(old.Consumer, old.User.ProjectID)} {
			r.OAuth.URL = public + r.Path
			at.Expect(r.WithHeader("Host", "cloud.example"), http.StatusCreated)
		}
	}
}

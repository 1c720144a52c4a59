//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// noRateLimit keeps counters, which expire by themselves, out of Redis.
func noRateLimit(c *config.Config) { c.OAuth.RateLimit = 0 }

// watchState returns a check that Redis and the proxy's trusts are still as they are now.
func watchState(e *harness.Env) (wantUnchanged func()) {
	e.T.Helper()
	stored := func() map[string]string {
		contents := e.RedisContents()
		// The worker seals the service user's id anew every minute.
		delete(contents, e.Proxy.Config.Redis.KeyPrefix+":trustee")
		return contents
	}
	contents, trusts := stored(), e.Trusts(e.Service.ID)
	if len(contents) == 0 || len(trusts) == 0 {
		e.T.Fatalf("nothing to watch: %d keys and %d trusts", len(contents), len(trusts))
	}
	return func() {
		e.T.Helper()
		harness.Equal(e.T, "Redis", stored(), contents)
		harness.Equal(e.T, "trusts", e.Trusts(e.Service.ID), trusts)
	}
}

// badInput is a request, its status, and a word that the message must hold.
type badInput struct {
	name string
	sandbox.Request
	status int
	cause  string
}

func badJSON(good sandbox.Request) []badInput {
	return []badInput{
		{"cut short", good.WithBody(good.Body[:len(good.Body)-1]), 400, "JSON"},
		{"text after the JSON", good.WithBody(good.Body + "x"), 400, "JSON"},
		{"empty", good.WithBody("").WithHeader("Content-Type", "application/json"), 400, ""},
		{"null", good.WithBody("null"), 400, ""},
		{"an array", good.WithBody("[]"), 400, ""},
		{"an empty object", good.WithBody("{}"), 400, ""},
		{"binary", good.WithBody("\x00\xff\xfe"), 400, "JSON"},
		{"nested without end", good.WithBody(strings.Repeat("[", 11_000)), 400, "JSON"},
		{"not JSON by its type", good.WithHeader("Content-Type", "text/plain"), 415, "JSON"},
		{"too large", good.WithBody(strings.Repeat(" ", 200_000) + good.Body), 413, ""},
	}
}

func badConsumers(good sandbox.Request) []badInput {
	return append(badJSON(good),
		badInput{"consumer is a string", good.WithBody(`{"consumer":"x"}`), 400, "consumer"},
		badInput{"consumer is null", good.WithBody(`{"consumer":null}`), 400, "consumer"},
		badInput{"consumer in capitals", good.WithBody(`{"CONSUMER":{"description":"x"}}`), 400, "consumer"},
		badInput{"description is a number", good.WithBody(`{"consumer":{"description":5}}`), 400, "description"},
		badInput{"description is an object", good.WithBody(`{"consumer":{"description":{}}}`), 400, "description"},
	)
}

func badChanges(good sandbox.Request) []badInput {
	return append(badConsumers(good),
		badInput{"a new secret", good.WithBody(`{"consumer":{"description":"x","secret":"x"}}`), 400, "description"},
		badInput{"a new id", good.WithBody(`{"consumer":{"id":"x"}}`), 400, "description"},
		badInput{"another attribute", good.WithBody(`{"consumer":{"team":"x"}}`), 400, "description"},
	)
}

func badRoles(good sandbox.Request) []badInput {
	return append(badJSON(good),
		badInput{"no roles", good.WithBody(`{"roles":[]}`), 400, "role"},
		badInput{"roles is null", good.WithBody(`{"roles":null}`), 400, "role"},
		badInput{"roles is an object", good.WithBody(`{"roles":{"name":"member"}}`), 400, "role"},
		badInput{"a role is a string", good.WithBody(`{"roles":["member"]}`), 400, "role"},
		badInput{"a role is null", good.WithBody(`{"roles":[null]}`), 400, "role"},
		badInput{"a role is empty", good.WithBody(`{"roles":[{"name":"member"},{}]}`), 400, "role"},
		badInput{"an id is a number", good.WithBody(`{"roles":[{"id":5}]}`), 400, "role"},
		badInput{"too many roles", good.WithBody(`{"roles":[` + strings.Repeat(`{"name":"member"},`, 100) + `{"name":"member"}]}`), 400, "role"},
		badInput{"an unknown name", good.WithBody(`{"roles":[{"name":"member"},{"name":"no-such-role"}]}`), 404, "role"},
		badInput{"an unknown request token", good.WithPath("/v3/OS-OAUTH1/authorize/" + strings.Repeat("0", 32)), 404, "request token"},
	)
}

func badSignatures(good sandbox.Request) []badInput {
	header := func(value string) sandbox.Request {
		r := good.WithHeader("Authorization", value)
		r.OAuth = sandbox.Signing{}
		return r
	}
	twice := good.WithPath(good.Path + "?oauth_nonce=again")
	cases := []badInput{
		{"no parameters", header(""), 400, "oauth_"},
		{"another scheme", header("Basic eDp5"), 400, "oauth_"},
		{"an open quote", header(`OAuth oauth_consumer_key="x`), 400, ""},
		{"a bad escape", header(`OAuth oauth_consumer_key="%zz"`), 400, ""},
		{"a nonce in header and query", twice, 400, "oauth_nonce"},
		{"two timestamps", good.With("oauth_timestamp", "1", "2"), 400, "oauth_timestamp"},
		{"RSA", good.With("oauth_signature_method", "RSA-SHA1"), 400, "signature method"},
		{"version 2", good.With("oauth_version", "2.0"), 400, "oauth_version"},
		{"a timestamp in words", good.With("oauth_timestamp", "now"), 400, "oauth_timestamp"},
		{"a negative timestamp", good.With("oauth_timestamp", "-1"), 400, "oauth_timestamp"},
		{"a huge timestamp", good.With("oauth_timestamp", strings.Repeat("9", 40)), 401, "oauth_timestamp"},
		{"a timestamp in milliseconds", good.With("oauth_timestamp", strconv.FormatInt(time.Now().UnixMilli(), 10)), 401, "seconds"},
		{"a long nonce", good.With("oauth_nonce", strings.Repeat("n", 256)), 400, "oauth_nonce"},
		{"an empty signature", good.With("oauth_signature", ""), 400, "oauth_signature"},
		{"a signature that is not base64", good.With("oauth_signature", "*"), 401, "signature"},
	}
	for name := range good.OAuth.Params {
		if name != "oauth_version" && name != "oauth_callback" {
			cases = append(cases, badInput{"no " + name, good.With(name), 400, name})
		}
	}
	for _, id := range oddIDs {
		cases = append(cases, badInput{fmt.Sprintf("the consumer %.20q", id), good.With("oauth_consumer_key", id), 401, "consumer"})
		if good.OAuth.Params.Has("oauth_token") {
			cases = append(cases, badInput{fmt.Sprintf("the token %.20q", id), good.With("oauth_token", id), 401, "token"})
		}
	}
	return cases
}

var oddIDs = []string{"x", "*", "{a}:b", "a b", "é", "\x00", "\xff", strings.Repeat("a", 31), strings.Repeat("a", 2000)}

func badProjects(good sandbox.Request) []badInput {
	none := good
	none.Header = nil
	return append(badSignatures(good),
		badInput{"no project", none, 400, "Requested-Project-Id"},
		badInput{"a long project", good.WithHeader("Requested-Project-Id", strings.Repeat("a", 65)), 400, "Requested-Project-Id"},
		badInput{"a path as project", good.WithHeader("Requested-Project-Id", "../users"), 400, "Requested-Project-Id"},
		badInput{"two projects", good.WithPath(good.Path + "?requested_project_id=other"), 400, "project"},
		badInput{"a long callback", good.With("oauth_callback", "https://app.example/"+strings.Repeat("a", 3000)), 400, "oauth_callback"},
	)
}

func badLogins(good sandbox.Request) []badInput {
	methods := func(list string) sandbox.Request {
		return good.WithBody(`{"auth":{"identity":{"methods":` + list + `,"oauth1":{},"token":{"id":"x"}}}}`)
	}
	return append(badSignatures(good),
		badInput{"oauth1 and another method", methods(`["oauth1","token"]`), 400, "method"},
		badInput{"another method and oauth1", methods(`["token","oauth1"]`), 400, "method"},
		badInput{"cut short", good.WithBody(good.Body[:len(good.Body)-1]), 400, ""},
	)
}

func badPaths(admin, userID string) []badInput {
	var cases []badInput
	for _, collection := range []string{sandbox.ConsumersPath, sandbox.AccessTokensPath(userID)} {
		kind := filepath.Base(collection)
		for _, limit := range []string{"0", "-1", "many", "1.5"} {
			cases = append(cases, badInput{kind + " with the limit " + limit, sandbox.Get(admin, collection+"?limit="+limit), 400, "limit"})
		}
		cases = append(cases, badInput{kind + " with a bad marker", sandbox.Get(admin, collection+"?marker=x"), 400, "marker"})
		for _, id := range oddIDs {
			status := http.StatusNotFound
			if id == "\x00" {
				status = http.StatusBadRequest // No path may hold a control character.
			}
			for _, method := range []string{http.MethodGet, http.MethodDelete} {
				cases = append(cases, badInput{fmt.Sprintf("%s %s %.20q", method, kind, id), call(method, collection+"/"+url.PathEscape(id), admin, ""), status, ""})
			}
		}
	}
	return append(cases,
		badInput{"no such route", sandbox.Get(admin, "/v3/OS-OAUTH1/nothing"), 404, ""},
		badInput{"too long a route", sandbox.Get(admin, sandbox.ConsumersPath+"/a/b"), 404, ""},
	)
}

func TestBadInputIsRefusedWithItsCauseAndChangesNothing(t *testing.T) {
	t.Parallel()
	e := harness.New(t, noRateLimit)
	d, admin := e.Delegation(), e.Admin.Token
	pending, approved := e.RequestToken(d.Consumer, d.User.ProjectID), e.RequestToken(d.Consumer, d.User.ProjectID)
	nowhere := e.RequestToken(d.Consumer, strings.Repeat("0", 32))
	groups := []struct {
		route
		spoil func(sandbox.Request) []badInput
	}{
		{route{"create consumer", sandbox.CreateConsumer(admin, "new"), 201}, badConsumers},
		{route{"update consumer", consumerRoutes(d.Consumer.Key)[3].WithToken(admin), 200}, badChanges},
		{route{"request token", sandbox.RequestToken(d.Consumer, d.User.ProjectID), 201}, badProjects},
		{route{"authorize", sandbox.Authorize(d.User.Token, pending.Key, "member"), 200}, badRoles},
		{route{"exchange", sandbox.Exchange(d.Consumer, approved, e.Authorize(d.User, approved)), 201}, badSignatures},
		{route{"mint", d.Mint(), 201}, badLogins},
	}
	wantUnchanged := watchState(e)

	refuse := func(group string, cases []badInput) {
		for _, c := range cases {
			t.Run(group+"/"+c.name, func(t *testing.T) { wantMention(t, e.For(t).Refused(c.Request, c.status), c.cause) })
		}
	}
	for _, g := range groups {
		refuse(g.name, g.spoil(g.Request))
	}
	refuse("authorize", []badInput{{"an unknown project", sandbox.Authorize(d.User.Token, nowhere.Key, "member"), 404, "project"}})
	refuse("paths", badPaths(admin, d.User.ID))

	wantUnchanged()
	for _, g := range groups { // Each fault was the only one, and no nonce was spent.
		e.Expect(g.Request, g.success)
	}
}

// Keystone, not the proxy, judges these, and answers some of them with a 500 of its own.
func TestOddRolesAndTokensAreTheCallersFault(t *testing.T) {
	t.Parallel()
	e := harness.New(t, noRateLimit)
	d := e.Delegation()
	authorize := sandbox.Authorize(d.User.Token, e.RequestToken(d.Consumer, d.User.ProjectID).Key, "member")
	wantUnchanged := watchState(e)

	odd := map[string]sandbox.Request{}
	for _, value := range append(slices.Clone(oddIDs), "\U0001F511", " ", "../x") {
		for _, field := range []string{"id", "name"} {
			odd[fmt.Sprintf("the role %s %.20q", field, value)] = authorize.WithBody(fmt.Sprintf(`{"roles":[{%q:%s}]}`, field, sandbox.Quote(value)))
		}
		if value != "\x00" { // No header can hold it.
			odd[fmt.Sprintf("the token %.20q", value)] = authorize.WithToken(value)
		}
	}
	odd["a token too long for uWSGI"] = authorize.WithToken(strings.Repeat("a", 40_000))
	for name, r := range odd {
		if resp := e.Do(r); resp.Status/100 != 4 {
			t.Errorf("%s: want a 4xx, got %s", name, resp)
		}
	}

	wantUnchanged()
	e.Expect(authorize, http.StatusOK)
}

//go:build e2e

package clients

import (
	"net/http"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestCORSCoversTheProxysOwnAnswersAndNeitherPagesNorKeystones(t *testing.T) {
	t.Parallel()
	const app = "https://app.example"
	e := harness.New(t, func(c *config.Config) { c.CORS.AllowedOrigins, c.OAuth.ConsentPage = []string{app}, true })
	d := e.Delegation()
	preflight := func(path, headers string) sandbox.Request {
		return sandbox.Request{Method: http.MethodOptions, Path: path}.
			WithHeader("Access-Control-Request-Method", http.MethodPost).WithHeader("Access-Control-Request-Headers", headers)
	}
	const page = "/v3/OS-OAUTH1/applications"
	for name, c := range map[string]struct {
		request sandbox.Request
		status  int
		allowed bool
	}{
		"a request token":              {sandbox.RequestToken(d.Consumer, d.User.ProjectID), http.StatusCreated, true},
		"its preflight":                {preflight("/v3/OS-OAUTH1/request_token", "authorization,requested-project-id"), http.StatusNoContent, true},
		"a signed login":               {d.Mint(), http.StatusCreated, true},
		"a signed login's preflight":   {preflight(sandbox.TokensPath, "authorization,content-type"), http.StatusNoContent, true},
		"an error":                     {sandbox.Get("", sandbox.ConsumersPath), http.StatusUnauthorized, true},
		"a page":                       {sandbox.Get("", page), http.StatusOK, false},
		"a page's preflight":           {preflight(page, "content-type"), http.StatusNoContent, false},
		"Keystone's answer":            {sandbox.Validate(d.User.Token, d.User.Token), http.StatusOK, false},
		"a password login's preflight": {preflight(sandbox.TokensPath, "content-type"), http.StatusOK, false},
	} {
		var want []string
		if c.allowed {
			want = []string{app}
		}
		harness.Equal(t, name, e.Expect(c.request.WithHeader("Origin", app), c.status).Header["Access-Control-Allow-Origin"], want)
		harness.Equal(t, name+" from elsewhere", e.Do(c.request.WithHeader("Origin", "https://other.example")).Header.Get("Access-Control-Allow-Origin"), "")
	}
	minted := e.Expect(d.Mint().WithHeader("Origin", app), http.StatusCreated).Header
	harness.Equal(t, "a script can read the token", strings.Contains(minted.Get("Access-Control-Expose-Headers"), "X-Subject-Token"), true)
	harness.Equal(t, "Vary", minted["Vary"], []string{"X-Auth-Token", "Origin"})
}

func TestForwardedGivesTheURLForSignaturesAndLinksAndTheClientForTheLog(t *testing.T) {
	t.Parallel()
	k := harness.Sibling(t, sandbox.KeystoneOptions{Workers: 1, Conf: "[oslo_middleware]\nenable_proxy_headers_parsing = true"})
	e := harness.NewOn(t, k, func(c *config.Config) {
		c.PublicURLs, c.TrustedProxies, c.ForwardedHeader = nil, []string{"127.0.0.1"}, config.HeaderForwarded
	})
	forwarded := func(r sandbox.Request) sandbox.Request {
		return r.WithHeader("Forwarded", `for="192.0.2.7:51234";proto=https;host=cloud.example`).WithHeader("X-Forwarded-Host", "forged.example")
	}
	created := e.Expect(forwarded(sandbox.CreateConsumer(e.Admin.Token, "app")), http.StatusCreated)
	harness.Equal(t, "the link is public", strings.Contains(string(created.Body), `"https://cloud.example/v3/OS-OAUTH1/consumers/`), true)
	e.AwaitLog(`"remote":"192.0.2.7"`)
	r := forwarded(sandbox.RequestToken(e.Consumer(), e.User().ProjectID))
	r.OAuth.URL = "https://cloud.example" + r.Path
	e.Expect(r, http.StatusCreated)
	version := e.Expect(forwarded(sandbox.Get("", "/v3")), http.StatusOK)
	if !strings.Contains(string(version.Body), `"https://cloud.example/v3/"`) {
		t.Errorf("Keystone's own link is not public: %s", version)
	}
}

//go:build e2e

package guards

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// A server joins repeated headers with a comma, which Keystone's base64 decoder skips.
func TestAnEndedTokenDoesNotPassInPieces(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Keystone(t))
	keystone.keepTrusts()
	d := e.Delegation()
	token := e.Token(d.Mint()).ID
	e.Expect(d.Revoke(), http.StatusNoContent)
	for _, second := range []string{"X-Auth-Token", "X_Auth_Token"} {
		pieces := []string{"X-Auth-Token: " + token[:100], second + ": " + token[100:] + "=="}
		harness.Equal(t, "Keystone's answer", raw(e.Direct(), http.MethodGet, "/v3/auth/projects", pieces...).Status, http.StatusOK)
		refusedByProxy(e, raw(e, http.MethodGet, "/v3/auth/projects", pieces...), http.StatusBadRequest, "bad_header")
	}
	// Swift's clients send one token under both names.
	e.Expect(use(d.User.Token).WithHeader("X-Storage-Token", d.User.Token), http.StatusOK)
}

func TestOneRequestCannotHaveTheProxyAskAboutManyTokens(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Keystone(t))
	asked := func() int { return keystone.count(func(c call) bool { return c.header.Get("X-Subject-Token") != "" }) }
	long := e.Token(e.Delegation().Mint()).ID
	var headers, methods, members []string
	for i := range 16 {
		headers = append(headers, fmt.Sprintf("X-Auth-Token: %s==%d", long, i))
		methods = append(methods, fmt.Sprintf(`"m%d"`, i))
		members = append(members, fmt.Sprintf(`"m%d":{"id":"%0300d"}`, i, i))
	}
	login := `{"auth":{"identity":{"methods":[` + strings.Join(methods, ",") + `],` + strings.Join(members, ",") + `}}}`

	before := asked()
	raw(e, http.MethodGet, "/v3/auth/projects", headers...)
	harness.Equal(t, "validations for the headers", asked()-before, 0)
	before = asked()
	e.Refused(post("", sandbox.TokensPath, login), http.StatusUnauthorized)
	harness.Equal(t, "validations for a login with invalid tokens", asked()-before, 1)
}

// uWSGI takes these for the headers that frame a body, and net/http does not.
func TestKeystoneFramesABodyAsTheProxyDid(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	user := e.User()
	for name, value := range map[string]string{"Content_Length": "5", "Content_Type": "text/plain", "Transfer_Encoding": "chunked"} {
		for _, r := range []sandbox.Request{use(user.Token), sandbox.Login(user, sandbox.Unscoped)} {
			want := e.Do(r).Status
			harness.Equal(t, r.Method+" with "+name, e.Do(r.WithHeader(name, value)).Status, want)
		}
	}
}

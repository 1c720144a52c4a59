//go:build e2e

package guards

import (
	"net/http"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestMain(m *testing.M) { harness.Main(m) }

func post(token, path, body string) sandbox.Request {
	return sandbox.Request{Method: http.MethodPost, Path: path, Token: token, Body: body}
}

func withQuery(query string, r sandbox.Request) sandbox.Request {
	r.Path += "?" + query
	return r
}

// check and revoke are the HEAD and the DELETE beside sandbox.Validate.
func check(caller, subject string) sandbox.Request {
	return sandbox.Validate(caller, subject).WithMethod(http.MethodHead)
}

func revoke(caller, subject string) sandbox.Request {
	return sandbox.Validate(caller, subject).WithMethod(http.MethodDelete)
}

// use is a call that any valid token may make, and that the proxy passes through.
func use(token string) sandbox.Request { return sandbox.Get(token, "/v3/auth/projects") }

func rescope(token, scope string) sandbox.Request {
	return post("", sandbox.TokensPath, `{"auth":{"identity":{"methods":["token"],"token":{"id":`+sandbox.Quote(token)+`}},"scope":`+scope+`}}`)
}

// statusInKeystone is that of the token's validation, past the proxy.
func statusInKeystone(e *harness.Env, token string) int {
	e.T.Helper()
	return e.Direct().Do(sandbox.Validate(e.Admin.Token, token)).Status
}

// refusedByProxy shows that a refusal is the proxy's own, and not Keystone's, by its audit event.
func refusedByProxy(e *harness.Env, resp *sandbox.Response, status int, reason string) {
	e.T.Helper()
	if resp.Status != status {
		e.T.Errorf("want %d, got %s", status, resp)
		return
	}
	id := resp.Header.Get("X-Openstack-Request-Id")
	var event string
	harness.Eventually(e.T, "the proxy has an audit event for "+resp.String(), func() bool {
		for event = range strings.Lines(e.Proxy.Log()) {
			if id != "" && strings.Contains(event, id) && gjson.Get(event, "audit").Str == "refused" {
				return strings.HasSuffix(event, "\n")
			}
		}
		return false
	})
	harness.Equal(e.T, "the audited reason", gjson.Get(event, "reason").Str, reason)
}

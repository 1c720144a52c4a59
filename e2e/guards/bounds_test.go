//go:build e2e

package guards

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// A trust that is over Keystone's limit gets no answer, and the worker would then
// list all trusts to find it. In JSON, each of these characters takes six bytes.
func TestNoRolesMakeATrustTooLargeForKeystone(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Keystone(t))
	user := e.User()
	request := e.RequestToken(e.Consumer(), user.ProjectID)
	authorize := func(names []string) sandbox.Request {
		r := sandbox.Authorize(user.Token, request.Key)
		r.Body = `{"roles":[{"name":"` + strings.Join(names, `"},{"name":"`) + `"}]}`
		return r
	}
	var names []string
	for i := range 100 {
		names = append(names, strings.Repeat("<", i)+strings.Repeat("&", 255-i))
	}
	for _, tooMuch := range [][]string{names, {strings.Repeat("<", 100_000)}} {
		refusedByProxy(e, e.Do(authorize(tooMuch)), http.StatusBadRequest, "bad_body")
	}
	harness.Equal(t, "trusts asked for", keystone.count(call.createsTrust), 0)
	e.Refused(authorize(names[:64]), http.StatusNotFound)
}

// Keystone makes one for a service user whose id, from LDAP, has a few letters.
func TestATokenTooShortForTheGuardsIsNotHandedOut(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Keystone(t))
	d := e.Delegation()
	short := e.Direct().Token(sandbox.Login(e.Service, sandbox.TrustScope(trustIDs(e, d.User)[0]))).ID
	keystone.follow(func(c call, w http.ResponseWriter, pass func(http.ResponseWriter)) {
		answer := httptest.NewRecorder()
		pass(answer)
		maps.Copy(w.Header(), answer.Header())
		if c.mintedTrust() != "" {
			w.Header().Set("X-Subject-Token", short)
		}
		w.WriteHeader(answer.Code)
		_, _ = answer.Body.WriteTo(w)
	})
	refusedByProxy(e, e.Do(d.Mint()), http.StatusServiceUnavailable, "keystone_unavailable")
}

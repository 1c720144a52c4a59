//go:build e2e

package e2e

import (
	"net/http"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// This shows that the tests' own signer is right, and that a token from the
// shared cloud can only be the proxy's work.
func TestOnlyTheBuiltinSiblingMintsWithoutTheProxy(t *testing.T) {
	t.Parallel()
	builtin := harness.On(t, harness.Builtin(t))
	d := builtin.Delegation()
	for _, method := range []string{"HMAC-SHA1", "HMAC-SHA256", "PLAINTEXT"} {
		token := builtin.Token(d.Mint().With("oauth_signature_method", method))
		harness.Equal(t, method+" access token", token.OAuth.AccessTokenID, d.Access.Key)
	}

	plain := harness.On(t, harness.Keystone(t))
	plain.Expect(sandbox.Validate(d.User.Token, d.User.Token), http.StatusOK)
	plain.Refused(d.Mint(), http.StatusUnauthorized)
	harness.Equal(t, "trusts", len(plain.Trusts(d.User.ID)), 0)
}

//go:build e2e

package e2e

import (
	"net/http"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestASignedGetWorksLikeAPostAndAHeadChangesNothing(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	user, consumer := e.User(), e.Consumer()
	get := func(r sandbox.Request) sandbox.Credentials {
		t.Helper()
		// All three have one nonce, so the GET succeeds only if the HEAD has not spent it.
		r = r.With("oauth_nonce", sandbox.UniqueName("nonce")).At(time.Now())
		e.Expect(r.WithMethod(http.MethodHead), http.StatusMethodNotAllowed)
		answer := e.Expect(r.WithMethod(http.MethodGet), http.StatusCreated)
		harness.Equal(t, "Cache-Control", answer.Header.Get("Cache-Control"), "no-store")
		e.Refused(r.WithMethod(http.MethodGet), http.StatusUnauthorized)
		return harness.Must(answer.OAuthToken())(t)
	}
	request := get(sandbox.RequestToken(consumer, user.ProjectID))
	access := get(sandbox.Exchange(consumer, request, e.Authorize(user, request)))
	e.Expect(sandbox.Mint(consumer, access), http.StatusCreated)
}

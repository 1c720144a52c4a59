//go:build e2e

package controls

import (
	"net/http"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestAPublishedConsumerIsHandedToAnyoneAndLimitedForEachAddress(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) {
		c.OAuth.ConsentPage, c.OAuth.MaxPendingRequestTokens, c.TrustedProxies = true, 6, []string{"127.0.0.1/32"}
	})
	get := sandbox.Get("", "/v3/OS-OAUTH1/login")
	consumer, other, user := e.Consumer(), e.Consumer(), e.User()
	const publish = `"published":true,"callbacks":["oob"]`
	e.Refused(get, http.StatusNotFound)
	e.Refused(sandbox.ChangeSettings(e.Admin.Token, consumer.Key, `"published":true`), http.StatusBadRequest)
	set(e, consumer, publish)
	e.Refused(sandbox.ChangeSettings(e.Admin.Token, other.Key, publish), http.StatusConflict)
	harness.Equal(t, "login", field(e.Expect(get, http.StatusOK), "login").Raw,
		`{"consumer_key":"`+consumer.Key+`","consumer_secret":"`+consumer.Secret+`"}`)

	ask := func(from string) sandbox.Request {
		return sandbox.RequestToken(consumer, user.ProjectID).WithHeader("X-Forwarded-For", from)
	}
	for range 3 {
		e.Expect(ask("192.0.2.1"), http.StatusCreated)
	}
	e.Refused(ask("192.0.2.1"), http.StatusTooManyRequests)
	request := harness.Must(e.Expect(ask("192.0.2.2"), http.StatusCreated).OAuthToken())(t)
	verifier := e.Authorize(user, request)

	drop := sandbox.Request{Method: http.MethodDelete, Path: sandbox.ConsumersPath + "/" + consumer.Key + "/request_tokens"}
	e.Refused(drop.WithToken(user.Token), http.StatusForbidden)
	harness.Equal(t, "dropped", e.Expect(drop.WithToken(e.Admin.Token), http.StatusNoContent).Header.Get("X-Revoked-Count"), "3")
	wantAudit(e, "request_tokens_dropped", `"count":3`)
	e.Expect(ask("192.0.2.1"), http.StatusCreated)
	e.Token(sandbox.Mint(consumer, e.Exchange(consumer, request, verifier)))

	// The pointer alone publishes nobody.
	harness.Check(t, e.RedisClient().Set(t.Context(), "oauth-proxy:published", other.Key, 0).Err())
	e.Refused(get, http.StatusNotFound)
	set(e, consumer, publish)
	harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) { c.OAuth.ConsentPage = false }))
	e.Refused(get, http.StatusNotFound)
	set(e, consumer, `"published":false`)
	e.Refused(ask("192.0.2.3"), http.StatusUnauthorized)
}

//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestTheLogHoldsRequestIDsAndNeitherItNorRedisHoldsASecret(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.Log.Level, c.OAuth.TokenReuse = "debug", time.Minute })
	user, consumer := e.User(), e.Consumer()
	secrets := map[string]string{
		"the service password": e.Service.Password, "the encryption key": e.Proxy.Config.EncryptionKeys[0].Reveal(),
		"the admin's token": e.Admin.Token, "the user's password": user.Password, "the user's token": user.Token,
		"the consumer secret": consumer.Secret,
	}
	wantNone := func(where, text string) {
		t.Helper()
		// Every Fernet token starts alike, so this finds the service user's too.
		secrets["a Keystone token"] = "gAAAAA"
		for what, secret := range secrets {
			if strings.Contains(text, secret) {
				t.Errorf("%s holds %s", where, what)
			}
		}
	}
	var requestIDs []string
	send := func(r sandbox.Request, status int) *sandbox.Response {
		t.Helper()
		resp := e.Expect(r, status)
		requestIDs = append(requestIDs, resp.Header.Get("X-Openstack-Request-Id"))
		wantNone("Redis", fmt.Sprint(e.RedisContents()))
		return resp
	}
	// PLAINTEXT in the query puts the secrets where a log is likeliest to show them.
	exposed := func(r sandbox.Request) sandbox.Request {
		r.OAuth.Placement = sandbox.InQuery
		return r.With("oauth_signature_method", "PLAINTEXT")
	}

	request := harness.Must(e.Expect(exposed(sandbox.RequestToken(consumer, user.ProjectID)), http.StatusCreated).OAuthToken())(t)
	verifier := e.Authorize(user, request)
	secrets["the request secret"], secrets["the verifier"] = request.Secret, verifier
	send(exposed(sandbox.Exchange(consumer, request, verifier+"x")), http.StatusUnauthorized)
	access := harness.Must(send(exposed(sandbox.Exchange(consumer, request, verifier)), http.StatusCreated).OAuthToken())(t)
	secrets["the access secret"] = access.Secret
	login := exposed(sandbox.Mint(consumer, access))
	token := harness.Must(send(login, http.StatusCreated).Token())(t)
	send(login, http.StatusUnauthorized)
	send(login.With("oauth_consumer_key", consumer.Secret), http.StatusUnauthorized) // Key and secret mixed up.
	send(login.With("oauth_version", access.Secret), http.StatusBadRequest)
	e.Expect(sandbox.Validate(token.ID, token.ID), http.StatusOK)
	e.Expect(sandbox.Login(user, sandbox.Unscoped), http.StatusCreated)
	e.Expect(sandbox.Login(user, "").WithBody(`{"password":"`+user.Password), http.StatusBadRequest)
	send(sandbox.RevokeAccessToken(user.Token, user.ID, access.Key), http.StatusNoContent)
	harness.Check(t, e.Proxy.Terminate(t.Context()))

	log := e.Proxy.Log()
	wantNone("the log", log)
	for line := range strings.Lines(log) {
		if !json.Valid([]byte(line)) {
			t.Errorf("a line of the log is not JSON: %s", line)
		}
	}
	for i, id := range requestIDs {
		wantShape(t, "request id", id, regexp.MustCompile(`^req-[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`))
		if !strings.Contains(log, id) || slices.Contains(requestIDs[:i], id) {
			t.Errorf("the id of request %d, %s, is not in the log or not unique", i, id)
		}
	}
}

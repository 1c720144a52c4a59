//go:build e2e

package operations

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestEachActLeavesOneAuditEventEvenAtTheQuietestLevel(t *testing.T) {
	t.Parallel()
	const client = "192.0.2.7"
	e := harness.New(t, func(c *config.Config) { c.Log.Level, c.TrustedProxies = "error", []string{"127.0.0.1"} })
	user, admin := e.User(), e.Admin
	var want []logLine
	send := func(r sandbox.Request, status int) *sandbox.Response {
		t.Helper()
		return e.Expect(r.WithHeader("X-Forwarded-For", client), status)
	}
	leaves := func(resp *sandbox.Response, event, route, callerID string, about logLine) {
		about.Audit, about.Route, about.CallerID = event, route, callerID
		about.RequestID, about.Remote = resp.Header.Get("X-Openstack-Request-Id"), client
		want = append(want, about)
	}

	created := send(sandbox.CreateConsumer(admin.Token, "app"), http.StatusCreated)
	consumer := sandbox.Credentials{Key: gjson.GetBytes(created.Body, "consumer.id").Str, Secret: gjson.GetBytes(created.Body, "consumer.secret").Str}
	app := logLine{ConsumerID: consumer.Key}
	leaves(created, "consumer_created", "create_consumer", admin.ID, app)
	update := sandbox.CreateConsumer(admin.Token, "renamed")
	update.Method, update.Path = http.MethodPatch, update.Path+"/"+consumer.Key
	leaves(send(update, http.StatusOK), "consumer_updated", "update_consumer", admin.ID, app)

	request := e.RequestToken(consumer, user.ProjectID)
	authorized := send(sandbox.Authorize(user.Token, request.Key, "reader"), http.StatusOK)
	exchanged := send(sandbox.Exchange(consumer, request, gjson.GetBytes(authorized.Body, "token.oauth_verifier").Str), http.StatusCreated)
	d := harness.Delegation{User: user, Consumer: consumer, Access: harness.Must(exchanged.OAuthToken())(t)}
	delegation := logLine{ConsumerID: consumer.Key, AccessTokenID: d.Access.Key, UserID: user.ID, ProjectID: user.ProjectID, TrustID: e.Trusts(user.ID)[0].ID}
	approval := delegation
	approval.Roles = []string{"reader"}
	leaves(authorized, "authorized", "authorize", user.ID, approval)
	leaves(exchanged, "exchanged", "access_token", "", delegation)

	var mint sandbox.Request
	for _, revoker := range []sandbox.User{user, admin.User} {
		mint = d.Mint()
		minted, token := send(mint, http.StatusCreated), delegation
		token.AuditID = gjson.GetBytes(minted.Body, "token.audit_ids.0").Str
		leaves(minted, "minted", "authenticate", "", token)
		revocation := sandbox.Validate(revoker.Token, minted.Header.Get("X-Subject-Token"))
		send(revocation, http.StatusOK)
		revocation.Method = http.MethodDelete
		leaves(send(revocation, http.StatusNoContent), "token_revoked", "revoke_token", revoker.ID, token)
		harness.Eventually(t, "the event follows its answer", func() bool { return strings.Count(e.Proxy.Log(), `"audit":`) >= len(want) })
	}

	leaves(send(mint, http.StatusUnauthorized), "refused", "authenticate", "", logLine{
		ConsumerID: consumer.Key, AccessTokenID: d.Access.Key, UserID: user.ID, Status: 401, Reason: "replay",
	})
	leaves(send(sandbox.CreateConsumer(user.Token, ""), http.StatusForbidden), "refused", "create_consumer", user.ID, logLine{Status: 403, Reason: "not_allowed"})
	leaves(send(sandbox.RevokeAccessToken(admin.Token, user.ID, d.Access.Key), http.StatusNoContent), "revoked", "delete_access_token", admin.ID, delegation)
	leaves(send(sandbox.DeleteConsumer(admin.Token, consumer.Key), http.StatusNoContent), "consumer_deleted", "delete_consumer", admin.ID, app)
	send(sandbox.Login(user, sandbox.Unscoped), http.StatusCreated)

	harness.Equal(t, "the events", slices.DeleteFunc(finalLog(e), func(l logLine) bool { return l.Audit == "" }), want)
	for _, event := range want {
		documented(t, "operations.md", "(?m)^\\| [^|]*`("+event.Audit+")`")
	}
}

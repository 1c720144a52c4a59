//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestAccessTokensAndTheirRolesAreShownInBothSpellings(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	granted, withheld := e.Role(), e.Role()
	consumer, user := e.Consumer(), e.User("member", granted.Name, withheld.Name)
	request := e.RequestToken(consumer, user.ProjectID)
	access := form(t, e.Expect(sandbox.Exchange(consumer, request, e.Authorize(user, request, granted.Name)), http.StatusCreated))
	id := access.Get("oauth_token")
	e.Authorize(user, e.RequestToken(consumer, user.ProjectID)) // Never exchanged, so not listed unless its state is asked for.

	// Links have Keystone's spelling, whichever the request has.
	list := e.Client.URL + sandbox.AccessTokensPath(user.ID)
	self := list + "/" + id
	created := decoded[map[string]any](t, e.Expect(sandbox.Get(user.Token, sandbox.AccessTokensPath(user.ID)+"/"+id), http.StatusOK), "access_token")["created_at"]
	want := fmt.Sprintf(`{"id":%q,"consumer_id":%q,"project_id":%q,"authorizing_user_id":%q,"expires_at":%q,"created_at":%q,"last_used_at":null,`+
		`"label":null,"roles":[%q],"state":"active","ended_at":null,"links":{"self":%q,"roles":%q}}`,
		id, consumer.Key, user.ProjectID, user.ID, access.Get("oauth_expires_at"), created, granted.Name, self, self+"/roles")
	unscoped := e.Token(sandbox.Login(user, sandbox.Unscoped)).ID
	for _, collection := range accessTokenPaths(user.ID) {
		one := collection + "/" + id
		for _, token := range []string{user.Token, unscoped, e.Admin.Token, e.Admin.SystemToken} {
			wantJSON(t, e.Expect(sandbox.Get(token, collection), http.StatusOK),
				`{"access_tokens":[%s],"links":{"self":%q,"next":null,"previous":null}}`, want, list)
			wantJSON(t, e.Expect(sandbox.Get(token, one), http.StatusOK), `{"access_token":%s}`, want)

			roles := e.Expect(sandbox.Get(token, one+"/roles"), http.StatusOK)
			harness.Equal(t, "roles", decoded[[]sandbox.Named](t, roles, "roles"), []sandbox.Named{granted})
			harness.Equal(t, "links", decoded[map[string]any](t, roles, "links"),
				map[string]any{"self": self + "/roles", "next": nil, "previous": nil})
			harness.Equal(t, "role", decoded[sandbox.Named](t, e.Expect(sandbox.Get(token, one+"/roles/"+granted.ID), http.StatusOK), "role"), granted)
		}
		e.Refused(sandbox.Get(user.Token, one+"/roles/"+withheld.ID), http.StatusNotFound)
		e.Refused(sandbox.Get(user.Token, collection+"/"+request.Key), http.StatusNotFound)
	}
}

// wantAlive checks a token at the proxy and at Keystone itself.
func wantAlive(e *harness.Env, token string) {
	e.T.Helper()
	e.Expect(sandbox.Validate(e.Admin.Token, token), http.StatusOK)
	e.Direct().Expect(sandbox.Validate(e.Admin.Token, token), http.StatusOK)
}

// wantDead checks that a token is neither valid nor of use, at the proxy and at Keystone itself.
func wantDead(e *harness.Env, token string) {
	e.T.Helper()
	e.Refused(sandbox.Validate(e.Admin.Token, token), http.StatusNotFound)
	// On a busy machine the proxy may leave the deletion of the trust to its worker.
	harness.Eventually(e.T, "Keystone answers 404", func() bool {
		return e.Direct().Do(sandbox.Validate(e.Admin.Token, token)).Status == http.StatusNotFound
	})
	e.Refused(sandbox.Get(token, "/v3/auth/projects"), http.StatusUnauthorized)
}

func TestRevocationEndsItsTokensInKeystoneItselfAndNoOthers(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	spared := e.Delegation()
	sparedToken, user := e.Token(spared.Mint()).ID, spared.User
	for i, caller := range []string{user.Token, e.Admin.Token} {
		collection := accessTokenPaths(user.ID)[i]
		d := e.Delegate(spared.Consumer, user)
		first, second := e.Token(d.Mint()).ID, e.Token(d.Mint()).ID
		wantAlive(e, first)

		e.ExpectRevoked(call(http.MethodDelete, collection+"/"+d.Access.Key, caller, ""), func() bool {
			return e.Direct().Do(sandbox.Validate(e.Admin.Token, first)).Status == http.StatusNotFound
		})

		wantDead(e, second)
		e.Refused(d.Mint(), http.StatusUnauthorized)
		for _, r := range accessTokenRoutes(e, d.Access.Key, collection)[1:] {
			e.Refused(r.WithToken(caller), http.StatusNotFound)
		}
		harness.Equal(t, "listed", listedIDs(t, e.Expect(sandbox.Get(caller, collection), http.StatusOK), "access_tokens"), []string{spared.Access.Key})
	}
	harness.Equal(t, "trusts", len(e.Trusts(user.ID)), 1)
	wantAlive(e, sparedToken)
	wantAlive(e, user.Token)
	e.Token(spared.Mint())
}

func TestDeletingAConsumerEndsAllThatItHeldAndNoMore(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	spared, consumer := e.Delegation(), e.Consumer()
	user, sparedToken := spared.User, e.Token(spared.Mint()).ID
	doomed := []harness.Delegation{e.Delegate(consumer, user), e.Delegate(consumer, e.User())}
	minted := []string{e.Token(doomed[0].Mint()).ID, e.Token(doomed[1].Mint()).ID}
	pending, approved := e.RequestToken(consumer, user.ProjectID), e.RequestToken(consumer, user.ProjectID)
	verifier := e.Authorize(user, approved)
	wantAlive(e, minted[0])

	e.Expect(sandbox.DeleteConsumer(e.Admin.Token, consumer.Key), http.StatusNoContent)

	e.Refused(sandbox.RequestToken(consumer, user.ProjectID), http.StatusUnauthorized)
	e.Refused(sandbox.Authorize(user.Token, pending.Key, "member"), http.StatusNotFound)
	e.Refused(sandbox.Exchange(consumer, approved, verifier), http.StatusUnauthorized)
	for i, d := range doomed {
		e.Refused(d.Mint(), http.StatusUnauthorized)
		wantDead(e, minted[i])
	}
	listed := e.Expect(sandbox.Get(user.Token, sandbox.AccessTokensPath(user.ID)), http.StatusOK)
	harness.Equal(t, "listed", listedIDs(t, listed, "access_tokens"), []string{spared.Access.Key})
	harness.Eventually(t, "only the other consumer's trust is left", func() bool { return len(e.Trusts(user.ID)) == 1 })
	wantAlive(e, sparedToken)
}

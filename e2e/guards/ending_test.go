//go:build e2e

package guards

import (
	"errors"
	"maps"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// mustBeRefused shows that a proxy takes a token for invalid, as subject and as caller.
func mustBeRefused(e *harness.Env, user sandbox.User, token string) {
	e.T.Helper()
	e.Refused(use(token), http.StatusUnauthorized)
	e.Refused(sandbox.Validate(token, user.Token), http.StatusUnauthorized)
	// Once the trust is deleted this is Keystone's answer, and that is 404.
	if own := e.Do(sandbox.Validate(token, token)); own.Status != http.StatusNotFound {
		harness.Refusal(e.T, own, http.StatusUnauthorized)
	}
	for _, caller := range []string{e.Admin.Token, user.Token} {
		e.Refused(withQuery("allow_expired=1", sandbox.Validate(caller, token)), http.StatusNotFound)
		e.Expect(check(caller, token), http.StatusNotFound)
	}
}

func TestEveryReplicaRefusesATokenBeforeKeystoneDoes(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Keystone(t))
	replica := e.Replica()
	keystone.keepTrusts()
	user := e.User()
	revoked, orphaned := e.Delegate(e.Consumer(), user), e.Delegate(e.Consumer(), user)
	tokens := []string{e.Token(revoked.Mint()).ID, e.Token(orphaned.Mint()).ID}
	replica.Expect(use(e.Token(revoked.Mint()).ID), http.StatusOK)

	e.Expect(revoked.Revoke(), http.StatusNoContent)
	e.Expect(sandbox.DeleteConsumer(e.Admin.Token, orphaned.Consumer.Key), http.StatusNoContent)
	// What was acknowledged outlives a crash of both.
	e.Proxy.Kill()
	e.Redis.Kill()
	harness.Check(t, errors.Join(e.Redis.Start(t.Context()), e.Proxy.Start(t.Context())))
	harness.Eventually(t, "the replica has Redis again", func() bool { return replica.Do(revoked.Mint()).Status != http.StatusServiceUnavailable })

	e.Refused(revoked.Mint(), http.StatusUnauthorized)
	replica.Refused(orphaned.Mint(), http.StatusUnauthorized)
	for _, token := range tokens {
		mustBeRefused(replica, user, token)
		harness.Equal(t, "the token in Keystone", statusInKeystone(e, token), http.StatusOK)
	}
	for _, spelled := range append(slices.Collect(maps.Values(spellings(tokens[0]))), bloated(tokens[0])) {
		e.Refused(use(spelled), http.StatusUnauthorized)
	}
	e.Refused(use("").WithHeader("X-Storage-Token", tokens[0]), http.StatusUnauthorized)

	keystone.follow(nil)
	awaitTrusts(e, user, 0)
	for _, token := range tokens {
		harness.Equal(t, "the token in Keystone", statusInKeystone(e, token), http.StatusNotFound)
	}
}

func TestARevocationEndsOneDelegationsTokensAndNoOthers(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	kept := e.Delegate(d.Consumer, d.User)
	token, keptToken := e.Token(d.Mint()).ID, e.Token(kept.Mint()).ID
	e.Expect(d.Revoke(), http.StatusNoContent)
	mustBeRefused(e, d.User, token)
	awaitTrusts(e, d.User, 1)
	harness.Equal(t, "the token in Keystone", statusInKeystone(e, token), http.StatusNotFound)
	e.Expect(sandbox.Validate(keptToken, keptToken), http.StatusOK)
}

func TestATokenEndsWithItsAccessToken(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Keystone(t), func(c *config.Config) { c.OAuth.AccessTokenTTL = 3 * time.Second })
	keystone.keepTrusts()
	user, consumer := e.User(), e.Consumer()
	var d harness.Delegation
	var minted *sandbox.Response
	harness.Eventually(t, "a mint comes before the end", func() bool {
		d = e.Delegate(consumer, user)
		minted = e.Do(d.Mint())
		return minted.Status == http.StatusCreated
	})
	token := harness.Must(minted.Token())(t)
	if left := time.Until(token.ExpiresAt); left > 3*time.Second {
		t.Fatalf("the token claims to last %s", left)
	}

	time.Sleep(time.Until(token.ExpiresAt))
	mustBeRefused(e, user, token.ID)
	e.Refused(d.Mint(), http.StatusUnauthorized)
	harness.Equal(t, "the token in Keystone, while its trust lives", statusInKeystone(e, token.ID), http.StatusOK)

	keystone.follow(nil)
	awaitTrusts(e, user, 0)
	harness.Equal(t, "the token in Keystone", statusInKeystone(e, token.ID), http.StatusNotFound)
}

// suspensions take a user's second role, their account or their project away, and give it back.
var suspensions = map[string]func(e *harness.Env, user sandbox.User, role string, on bool) error{
	"the user is disabled": func(e *harness.Env, user sandbox.User, _ string, on bool) error {
		return e.Admin.EnableUser(e.T.Context(), user.ID, !on)
	},
	"the project is disabled": func(e *harness.Env, user sandbox.User, _ string, on bool) error {
		return e.Admin.EnableProject(e.T.Context(), user.ProjectID, !on)
	},
	"one delegated role is lost": func(e *harness.Env, user sandbox.User, role string, on bool) error {
		if on {
			return e.Admin.Revoke(e.T.Context(), user.ID, user.ProjectID, role)
		}
		return e.Admin.Grant(e.T.Context(), user.ID, user.ProjectID, role)
	},
}

func TestASuspendedDelegationYieldsNothingAndCanBeRevokedForGood(t *testing.T) {
	t.Parallel()
	// A manager of delegations whom Keystone does not allow to delete trusts leaves them owed.
	managerRole := harness.Shared(t).Role().Name
	e := harness.New(t, func(c *config.Config) { c.Policy.AdminRoles = []string{"admin", managerRole} })
	replica, manager, consumer, role := e.Replica(), e.User(managerRole), e.Consumer(), e.Role().Name
	for name, suspend := range suspensions {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			e, replica := e.For(t), replica.For(t)
			user := e.User("member", role)
			kept, revoked := e.Delegate(consumer, user, "member", role), e.Delegate(consumer, user, "member", role)
			token := e.Token(revoked.Mint()).ID

			harness.Check(t, suspend(e, user, role, true))
			e.Refused(kept.Mint(), http.StatusUnauthorized)
			for _, at := range []*harness.Env{e, replica} {
				at.Refused(sandbox.Validate(e.Admin.Token, token), http.StatusNotFound)
				at.Expect(check(e.Admin.Token, token), http.StatusNotFound)
			}
			// The first replica has minted the token, and the second has not seen it valid.
			for _, at := range []*harness.Env{e, replica} {
				at.Refused(use(token), http.StatusUnauthorized)
				at.Refused(sandbox.Validate(token, manager.Token), http.StatusUnauthorized)
				at.Refused(revoke(token, manager.Token), http.StatusUnauthorized)
			}
			e.Expect(sandbox.RevokeAccessToken(manager.Token, user.ID, revoked.Access.Key), http.StatusNoContent)
			harness.Equal(t, "trusts while the deletion is owed", len(trustIDs(e, user)), 2)

			harness.Check(t, suspend(e, user, role, false))
			replica.Refused(sandbox.Validate(e.Admin.Token, token), http.StatusNotFound)
			replica.Refused(use(token), http.StatusUnauthorized)
			replica.Refused(revoked.Mint(), http.StatusUnauthorized)
			awaitTrusts(e, user, 1)
			harness.Equal(t, "the token in Keystone", statusInKeystone(e, token), http.StatusNotFound)
			e.Expect(kept.Mint(), http.StatusCreated)
		})
	}
}

func TestATrustThatWasDeletedInKeystoneIsNotOwed(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d, store := e.Delegation(), openStore(e)
	e.Expect(deleteTrust(d.User.Token, trustIDs(e, d.User)[0]), http.StatusNoContent)
	refusedByProxy(e, e.Do(d.Mint()), http.StatusUnauthorized, "trust_gone")
	awaitNothingOwed(t, store)
}

func TestAChangedPasswordEndsTheTokensAndADeletedUserTheDelegation(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	token, own := e.Token(d.Mint()).ID, "/v3/users/"+d.User.ID
	e.Expect(post("", own+"/password", `{"user":{"original_password":`+sandbox.Quote(d.User.Password)+`,"password":"changed"}}`), http.StatusNoContent)
	e.Refused(sandbox.Validate(e.Admin.Token, token), http.StatusNotFound)
	// Keystone revokes by whole seconds.
	harness.Eventually(t, "a new token is valid", func() bool {
		token = e.Token(d.Mint()).ID
		return e.Do(use(token)).Status == http.StatusOK
	})

	harness.Check(t, e.Admin.Call(t.Context(), http.MethodDelete, own, "", http.StatusNoContent))
	e.Refused(sandbox.Validate(e.Admin.Token, token), http.StatusNotFound)
	listed := sandbox.Get(e.Admin.Token, sandbox.AccessTokensPath(d.User.ID)+"/"+d.Access.Key)
	e.Expect(listed, http.StatusOK)
	e.Refused(d.Mint(), http.StatusUnauthorized)
	e.Refused(listed, http.StatusNotFound)
}

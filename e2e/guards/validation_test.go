//go:build e2e

package guards

import (
	"cmp"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestATokenAndItsUserValidateItAndAStrangerDoesNot(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	token, sibling, stranger := e.Token(d.Mint()), e.Token(d.Mint()), e.Delegate(d.Consumer, e.User())
	want := string(e.Expect(sandbox.Validate(e.Admin.Token, token.ID), http.StatusOK).Body)
	harness.Equal(t, "the access token", gjson.Get(want, "token.OS-OAUTH1.access_token_id").Str, d.Access.Key)

	// Keystone counts the token as the service user's.
	e.Direct().Refused(sandbox.Validate(token.ID, token.ID), http.StatusForbidden)
	e.Direct().Refused(sandbox.Validate(d.User.Token, token.ID), http.StatusForbidden)

	for name, caller := range map[string]string{
		"itself":                    token.ID,
		"itself, spelled otherwise": token.ID + "=",
		"its user":                  d.User.Token,
		"its user, unscoped":        e.Token(sandbox.Login(d.User, sandbox.Unscoped)).ID,
		"its sibling":               sibling.ID,
	} {
		t.Run(name, func(t *testing.T) {
			e := e.For(t)
			shown := e.Expect(sandbox.Validate(caller, token.ID), http.StatusOK)
			harness.Equal(t, "the token", string(shown.Body), want)
			harness.Equal(t, "X-Subject-Token", shown.Header.Get("X-Subject-Token"), token.ID)
			harness.Equal(t, "HEAD's length", e.Expect(check(caller, token.ID), http.StatusOK).Header.Get("Content-Length"), strconv.Itoa(len(want)))
		})
	}
	for name, caller := range map[string]string{
		"another user":                   stranger.User.Token,
		"another user's delegated token": e.Token(stranger.Mint()).ID,
		"an invalid token":               "invalid",
		"no token":                       "",
	} {
		t.Run(name, func(t *testing.T) {
			e := e.For(t)
			for _, r := range []sandbox.Request{sandbox.Validate(caller, token.ID), check(caller, token.ID), revoke(caller, token.ID)} {
				got := e.Do(r)
				harness.Equal(t, r.Method, got.String(), e.Direct().Do(r).String())
				if got.Status != http.StatusForbidden && got.Status != http.StatusUnauthorized {
					t.Errorf("%s: %s", r.Method, got)
				}
			}
		})
	}
	harness.Equal(t, "the token after the strangers", statusInKeystone(e, token.ID), http.StatusOK)
}

func TestRevokingOneTokenLeavesItsSiblingsAlive(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	sibling := e.Token(d.Mint()).ID
	for name, caller := range map[string]string{"itself": "", "its user": d.User.Token, "its sibling": sibling, "an admin": e.Admin.Token} {
		t.Run(name, func(t *testing.T) {
			e := e.For(t)
			token := e.Token(d.Mint()).ID
			e.Expect(revoke(cmp.Or(caller, token), token), http.StatusNoContent)
			harness.Equal(t, "the token in Keystone", statusInKeystone(e, token), http.StatusNotFound)
			e.Refused(sandbox.Validate(d.User.Token, token), http.StatusNotFound)
			e.Refused(sandbox.Validate(token, token), http.StatusUnauthorized)
			e.Expect(sandbox.Validate(sibling, sibling), http.StatusOK)
		})
	}
}

func TestARevokedTokenIsNotHandedOutAgain(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.OAuth.TokenReuse = 10 * time.Minute })
	d := e.Delegation()
	for _, caller := range []string{"", e.Admin.Token} {
		token := e.Token(d.Mint()).ID
		harness.Equal(t, "the reused token", e.Token(d.Mint()).ID, token)
		e.Expect(revoke(cmp.Or(caller, token), token+"="), http.StatusNoContent)
		e.Expect(use(e.Token(d.Mint()).ID), http.StatusOK)
	}
	e.Expect(d.Revoke(), http.StatusNoContent)
	e.Refused(d.Mint(), http.StatusUnauthorized)
}

func TestValidationHonoursNocatalogAndAllowExpired(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	token := e.Token(d.Mint()).ID
	for _, caller := range []string{token, d.User.Token, e.Admin.Token} {
		for query, want := range map[string]bool{"": true, "nocatalog": false, "allow_expired=1": true, "allow_expired=true&nocatalog=1": false} {
			shown := e.Expect(withQuery(query, sandbox.Validate(caller, token)), http.StatusOK)
			harness.Equal(t, "a catalog with ?"+query, gjson.GetBytes(shown.Body, "token.catalog").Exists(), want)
		}
	}

	// A Keystone whose tokens last a second makes an expired token of the same trust.
	hasty := harness.Sibling(t, sandbox.KeystoneOptions{Workers: 1, Conf: "[token]\nexpiration = 1"})
	expired := e.At(hasty.URL).Token(sandbox.Login(e.Service, sandbox.TrustScope(trustIDs(e, d.User)[0]))).ID
	harness.Eventually(t, "the token has expired", func() bool { return statusInKeystone(e, expired) == http.StatusNotFound })
	for _, caller := range []string{token, d.User.Token, e.Admin.Token} {
		e.Refused(sandbox.Validate(caller, expired), http.StatusNotFound)
		shown := e.Expect(withQuery("allow_expired=1", sandbox.Validate(caller, expired)), http.StatusOK)
		harness.Equal(t, "the access token", harness.Must(shown.Token())(t).OAuth.AccessTokenID, d.Access.Key)
		e.Expect(withQuery("allow_expired=True", check(caller, expired)), http.StatusOK)
	}

	e.Expect(d.Revoke(), http.StatusNoContent)
	e.Refused(withQuery("allow_expired=1", sandbox.Validate(e.Admin.Token, expired)), http.StatusNotFound)
}

func TestATokenThatEndsDuringItsValidationIsNotFoundAndEachRefusalNamesItsGrant(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Shared(t).Keystone)
	d := e.Delegation()
	token := e.Token(d.Mint()).ID

	e.Expect(sandbox.ChangeSettings(e.Admin.Token, d.Consumer.Key, `"enabled":false`), http.StatusOK)
	e.Refused(sandbox.Validate(e.Admin.Token, token), http.StatusNotFound)
	e.AwaitLog(`"reason":"consumer_disabled","access_token_id":"` + d.Access.Key + `","user_id":"` + d.User.ID)
	e.Expect(sandbox.ChangeSettings(e.Admin.Token, d.Consumer.Key, `"enabled":true`), http.StatusOK)

	// Keystone hides the token from its user, and the service user's look comes too late.
	asks := func(c call) bool { return c.header.Get("X-Subject-Token") == token }
	harness.Refusal(t, keystone.overtake(e, sandbox.Validate(d.User.Token, token), asks, afterKeystone, func() {
		e.ExpectRevoked(d.Revoke(), func() bool { return len(e.Trusts(d.User.ID)) == 0 })
	}), http.StatusNotFound)
}

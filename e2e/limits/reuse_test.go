//go:build e2e

package limits

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func reuseFor(window time.Duration) func(*config.Config) {
	return func(c *config.Config) { c.OAuth.TokenReuse = window }
}

func TestWithoutReuseEachTokenIsNew(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	if first, second := e.Token(d.Mint()), e.Token(d.Mint()); first.ID == second.ID {
		t.Error("the same token came twice")
	}
}

func TestConcurrentMissesOnTwoReplicasMintOnce(t *testing.T) {
	t.Parallel()
	e, calls := counted(t, harness.Keystone(t), reuseFor(10*time.Minute))
	replica := e.Replica()
	// Each replica has logged in once it has made a trust.
	d, other := e.Delegation(), replica.Delegation()

	// After this time a waiting request rightly mints for itself.
	const mintClaimTime = 5 * time.Second
	var answers []*sandbox.Response
	harness.Eventually(t, "a burst ends before the claim on the mint does", func() bool {
		if answers != nil {
			d = e.Delegate(d.Consumer, d.User)
		}
		calls.Store(0)
		start := time.Now()
		answers = atOnce(t, 16, d.Mint, e, replica)
		return time.Since(start) < mintClaimTime
	})
	tokens := map[string]bool{}
	for _, answer := range answers {
		harness.Equal(t, "status", answer.Status, http.StatusCreated)
		tokens[answer.Header.Get("X-Subject-Token")] = true
	}
	harness.Equal(t, "different tokens", len(tokens), 1)
	harness.Equal(t, "calls to Keystone", calls.Load(), 1)
	if tokens[e.Token(other.Mint()).ID] {
		t.Error("another access token got the same token")
	}
}

func TestAReusedTokenIsSealedAndStillNeedsAGoodRequest(t *testing.T) {
	t.Parallel()
	e := harness.New(t, reuseFor(10*time.Minute))
	d := e.Delegation()
	bare := d.Mint()
	bare.Path += "?nocatalog"
	first, second := e.Expect(bare, http.StatusCreated), e.Expect(d.Mint(), http.StatusCreated)
	token := first.Header.Get("X-Subject-Token")
	harness.Equal(t, "token", second.Header.Get("X-Subject-Token"), token)
	harness.Equal(t, "catalog, not asked for", gjson.GetBytes(first.Body, "token.catalog").Exists(), false)
	harness.Equal(t, "catalog, asked for", gjson.GetBytes(second.Body, "token.catalog").Exists(), true)

	e.Refused(bare, http.StatusUnauthorized)
	e.Refused(sandbox.Mint(d.Consumer, sandbox.Credentials{Key: d.Access.Key, Secret: "wrong"}), http.StatusUnauthorized)
	e.Refused(sandbox.Mint(e.Consumer(), d.Access), http.StatusUnauthorized)
	for key, value := range e.RedisContents() {
		if strings.Contains(key+value, token[20:60]) {
			t.Errorf("%s holds the token in clear", key)
		}
	}
}

func TestATokenRevokedAtOneReplicaIsHandedOutByNone(t *testing.T) {
	t.Parallel()
	e := harness.New(t, reuseFor(10*time.Minute))
	replica, d := e.Replica(), e.Delegation()
	for name, pair := range map[string]func(token string) (caller, subject string){
		"by itself":           func(token string) (string, string) { return token, token },
		"by its user":         func(token string) (string, string) { return d.User.Token, token },
		"by an admin":         func(token string) (string, string) { return e.Admin.Token, token },
		"in another spelling": func(token string) (string, string) { return e.Admin.Token, token[:9] + "...." + token[9:] },
	} {
		token := e.Token(d.Mint()).ID
		harness.Equal(t, "shared before", e.Token(d.Mint()).ID, token)
		revoke := sandbox.Validate(pair(token))
		revoke.Method = http.MethodDelete
		replica.Expect(revoke, http.StatusNoContent)

		next := e.Token(d.Mint()).ID
		if next == token {
			t.Fatalf("revoked %s, it was handed out again", name)
		}
		e.Expect(sandbox.Validate(e.Admin.Token, next), http.StatusOK)
	}
}

// The first replica has the credentials in its memory, and Redis has the token.
func TestAnEndAtOneReplicaHoldsAtOnceAtAll(t *testing.T) {
	t.Parallel()
	e := harness.New(t, reuseFor(10*time.Minute))
	replica := e.Replica()
	revoked, deleted := e.Delegation(), e.Delegation()
	e.Token(revoked.Mint())
	e.Token(deleted.Mint())
	replica.Expect(revoked.Revoke(), http.StatusNoContent)
	replica.Expect(sandbox.DeleteConsumer(e.Admin.Token, deleted.Consumer.Key), http.StatusNoContent)

	for _, request := range []func() sandbox.Request{
		revoked.Mint, deleted.Mint,
		func() sandbox.Request { return sandbox.RequestToken(deleted.Consumer, deleted.User.ProjectID) },
	} {
		harness.Equal(t, "message", e.Refused(request(), http.StatusUnauthorized), replica.Refused(request(), http.StatusUnauthorized))
	}
}

func TestReuseEndsWithItsWindow(t *testing.T) {
	t.Parallel()
	e := harness.New(t, reuseFor(time.Second))
	d := e.Delegation()
	first := e.Token(d.Mint()).ID
	time.Sleep(time.Second + 50*time.Millisecond)
	if e.Token(d.Mint()).ID == first {
		t.Error("the token outlived the window")
	}
}

func TestATokenIsSharedForAtMostHalfItsLife(t *testing.T) {
	t.Parallel()
	// Keystone's tokens last an hour.
	e := harness.New(t, reuseFor(50*time.Minute))
	d := e.Delegation()
	e.Token(d.Mint())
	client := e.RedisClient()
	keys := client.Keys(t.Context(), "*:k:"+d.Access.Key).Val()
	harness.Equal(t, "shared tokens", len(keys), 1)
	for _, key := range keys {
		if left := client.PTTL(t.Context(), key).Val(); left <= 0 || left > 30*time.Minute {
			t.Errorf("it is shared for %s", left)
		}
	}
}

//go:build e2e

package guards

import (
	"context"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func withFallback(c *config.Config) { c.OAuth.NativeFallback = true }

func TestTheFallbackOpensNoWayAroundItsNonces(t *testing.T) {
	t.Parallel()
	e := harness.NewOn(t, harness.Builtin(t), withFallback)
	native := e.Direct().Delegation()
	e.Expect(native.Mint(), http.StatusCreated)
	r := native.Mint()
	r.Path = "/v3/OS-FEDERATION/identity_providers/any/protocols/oauth1/auth"
	e.Direct().Expect(r, http.StatusCreated)
	refusedByProxy(e, e.Do(r), http.StatusNotFound, "no_route")
}

func TestAClientThatHangsUpOnTheFallbackLeavesNoNonce(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Builtin(t), withFallback)
	nonces := func() int { return len(harness.Must(e.RedisClient().Keys(t.Context(), "*:n:*").Result())(t)) }
	nobody := sandbox.Credentials{Key: strings.Repeat("0", 32), Secret: "x"}

	ctx, hangUp := context.WithCancel(t.Context())
	gone := make(chan struct{})
	keystone.follow(func(c call, w http.ResponseWriter, pass func(http.ResponseWriter)) {
		if c.header.Get("Authorization") != "" {
			hangUp()
			<-gone
		}
		pass(w)
	})
	_, err := e.Client.Do(ctx, sandbox.RequestToken(nobody, e.Admin.ProjectID))
	held := nonces()
	close(gone)
	if err == nil || held != 1 {
		t.Fatalf("the client got %v while %d nonces were held", err, held)
	}
	harness.Eventually(t, "the nonce is given back", func() bool { return nonces() == 0 })
}

func TestTheBreakInRecipeClosesAnApprovalInTheBuiltIn(t *testing.T) {
	t.Parallel()
	e := harness.NewOn(t, harness.Builtin(t), withFallback)
	page := harness.Must(os.ReadFile("../../docs/incidents.md"))(t)
	statement := string(regexp.MustCompile("(?s)```sql\n(.*?)```").FindSubmatch(page)[1])
	old := e.Direct().Consumer()
	for _, runsTheStatement := range []bool{false, true} {
		user := e.User()
		request := e.RequestToken(old, user.ProjectID)
		verifier, want := e.Authorize(user, request), http.StatusCreated
		if runsTheStatement {
			harness.Check(t, e.Keystone.Backend.RunSQL(t.Context(), strings.ReplaceAll(statement, "USER_ID", user.ID)))
			want = http.StatusUnauthorized
		}
		e.Expect(sandbox.RevokeUserGrants(e.Admin.Token, user.ID), http.StatusNoContent)
		e.Expect(sandbox.Exchange(old, request, verifier), want)
	}
}

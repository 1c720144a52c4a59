//go:build e2e

package command

import (
	"net/http"
	"regexp"
	"slices"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// steps returns a function that runs a recipe's next block. The test fails unless it runs them all.
func steps(t *testing.T, s *shell, heading string) func() string {
	t.Helper()
	blocks := commandsUnder(t, "incidents.md", heading)
	t.Cleanup(func() { harness.Equal(t, "the blocks that were not run", blocks, []string{}) })
	return func() string {
		t.Helper()
		block := blocks[0]
		blocks = blocks[1:]
		return s.run(block, 0)
	}
}

func TestTheRecipeForALeakedSecret(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	bystander := e.Delegate(e.Consumer(), d.User)
	token := sandbox.Validate(e.Admin.Token, e.Token(d.Mint()).ID)
	s := shellOf(t, e.Proxy.URL, e.Admin.User).with("CONSUMER=" + d.Consumer.Key)
	next := steps(t, s, "An application's secret has leaked")

	next()
	e.Refused(d.Mint(), http.StatusUnauthorized)
	e.Expect(token, http.StatusNotFound)
	next()
	harness.Equal(t, "the record", decode[[]grant](t, s.run("cat *.json", 0)), []grant{{d.Access.Key}})
	renewed := sandbox.Credentials{Key: d.Consumer.Key, Secret: regexp.MustCompile(`Secret +(\w+)`).FindStringSubmatch(next())[1]}
	next()
	next()

	e.Refused(sandbox.RequestToken(d.Consumer, d.User.ProjectID), http.StatusUnauthorized)
	e.Refused(sandbox.Mint(renewed, d.Access), http.StatusUnauthorized)
	e.Expect(token, http.StatusNotFound)
	e.Token(e.Delegate(renewed, d.User).Mint())
	e.Token(bystander.Mint())
}

func TestTheRecipeForAnAccountThatWasBrokenInto(t *testing.T) {
	t.Parallel()
	e := harness.InCatalog(t)
	d := e.Delegation()
	bystander := e.Delegate(d.Consumer, e.User())
	heldBack := e.RequestToken(d.Consumer, d.User.ProjectID)
	verifier := e.Authorize(d.User, heldBack)
	user := d.User
	user.Password = sandbox.UniqueName("password")
	s := shellOf(t, e.Proxy.URL, e.Admin.User).with("USER_ID="+user.ID, "NEW_PASSWORD="+user.Password)
	next := steps(t, s, "A user's account was broken into")

	next()
	e.Refused(d.Mint(), http.StatusUnauthorized)
	next()
	record := decode[[]grant](t, s.run("cat *.json", 0))
	harness.Equal(t, "the record has the grant and the approval", len(record) == 2 && slices.Contains(record, grant{d.Access.Key}), true)
	next()
	next()

	e.Expect(sandbox.Login(d.User, sandbox.ProjectScope(user.ProjectID)), http.StatusUnauthorized)
	e.Refused(d.Mint(), http.StatusUnauthorized)
	e.Refused(sandbox.Exchange(d.Consumer, heldBack, verifier), http.StatusUnauthorized)
	e.Token(bystander.Mint())
	// Keystone ends the tokens of the whole second in which the password changed.
	harness.Eventually(t, "the user can work again", func() bool {
		fresh := e.Token(sandbox.Login(user, sandbox.ProjectScope(user.ProjectID)))
		return e.Do(sandbox.Get(fresh.ID, sandbox.AccessTokensPath(user.ID))).Status == http.StatusOK
	})
}

func TestTheRecipeForGrantsThatLostTheirUsersIndex(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d := e.Delegation()
	second, bystander := e.Delegate(d.Consumer, d.User), e.Delegate(d.Consumer, e.User())
	redis := e.RedisClient()
	harness.Check(t, redis.Del(t.Context(), harness.Must(redis.Keys(t.Context(), "*:u:*").Result())(t)...).Err())
	s := newShell(t, "OS_AUTH_URL="+e.Proxy.URL, "OS_TOKEN="+e.Admin.SystemToken, "USER_ID="+d.User.ID)
	s.run("os-oauth grant revoke --yes --user $USER_ID", 0, "0 ended")
	e.Token(d.Mint())

	steps(t, s, "Redis evicted keys")()
	e.Refused(d.Mint(), http.StatusUnauthorized)
	e.Refused(second.Mint(), http.StatusUnauthorized)
	e.Token(bystander.Mint())
}

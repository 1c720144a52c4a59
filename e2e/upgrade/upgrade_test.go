//go:build e2e

package upgrade

import (
	"log"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestMain(m *testing.M) {
	// Release 0.1.0 cannot make a trust on Keystone 27.
	if err := os.Setenv(sandbox.KeystoneVariable, "22"); err != nil {
		log.Fatal(err)
	}
	harness.Main(m)
}

func bothVersions(t *testing.T) (current, released *harness.Env) {
	t.Helper()
	t.Parallel()
	current = harness.New(t, func(c *config.Config) { c.OAuth.TokenReuse, c.OAuth.ConsentPage = time.Minute, true })
	return current, current.ReleasedReplica()
}

// stages is a consumer with a delegation at every stage.
type stages struct {
	harness.Delegation
	pending, approved sandbox.Credentials
	verifier, token   string
	revoked           harness.Delegation
}

func makeStages(e *harness.Env) stages {
	e.T.Helper()
	s := stages{Delegation: e.Delegation()}
	s.pending, s.approved = e.RequestToken(s.Consumer, s.User.ProjectID), e.RequestToken(s.Consumer, s.User.ProjectID)
	s.verifier, s.token, s.revoked = e.Authorize(s.User, s.approved), e.Token(s.Mint()).ID, e.Delegate(s.Consumer, s.User)
	e.Expect(s.revoked.Revoke(), http.StatusNoContent)
	return s
}

// goOn takes the next step from each stage, and returns the statuses.
func (s stages) goOn(e *harness.Env) (statuses []int) {
	e.T.Helper()
	for _, r := range []sandbox.Request{
		sandbox.RequestToken(s.Consumer, s.User.ProjectID), sandbox.Authorize(s.User.Token, s.pending.Key, "member"),
		sandbox.Exchange(s.Consumer, s.approved, s.verifier), s.Mint(), s.revoked.Mint(),
		sandbox.Validate(e.Admin.Token, s.token), sandbox.Get(s.token, "/v3/users/"+s.User.ID),
		sandbox.CreateConsumer(e.Admin.Token, "renamed").WithMethod(http.MethodPatch).WithPath(sandbox.ConsumersPath + "/" + s.Consumer.Key),
	} {
		statuses = append(statuses, e.Do(r).Status)
	}
	return statuses
}

var (
	served  = []int{201, 200, 201, 201, 401, 200, 200, 200}
	refused = []int{401, 404, 401, 401, 401, 404, 401, 404}
)

func TestEachVersionGoesOnFromEveryStageThatTheOtherStored(t *testing.T) {
	current, released := bothVersions(t)
	old, fresh := makeStages(released), makeStages(current)
	harness.Equal(t, "after the upgrade", old.goOn(current), served)
	harness.Equal(t, "after going back", fresh.goOn(released), served)

	// Listing and ending grants set no control.
	current.Expect(sandbox.Get(current.Admin.Token, sandbox.ConsumersPath+"/"+old.Consumer.Key+"/access_tokens"), http.StatusOK)
	released.Token(old.Mint())
	current.Expect(sandbox.RevokeConsumerGrants(current.Admin.Token, old.Consumer.Key), http.StatusNoContent)
	released.Refused(old.Mint(), http.StatusUnauthorized)
	released.Refused(sandbox.Validate(current.Admin.Token, old.token), http.StatusNotFound)
	released.Token(released.Delegate(old.Consumer, old.User).Mint())
}

func TestTheReleaseRefusesAConsumerWithControlsUntilTheyAreLifted(t *testing.T) {
	current, released := bothVersions(t)
	s, admin := makeStages(released), current.Admin.Token
	for _, control := range []string{`"enabled":false`, `"callbacks":["oob"]`, `"roles":["reader"]`, `"access_token_ttl":60`} {
		released.Token(s.Mint()) // It now remembers the credentials.
		current.Expect(sandbox.ChangeSettings(admin, s.Consumer.Key, control), http.StatusOK)
		harness.Equal(t, control, s.goOn(released), refused)
		released.Refused(sandbox.DeleteConsumer(admin, s.Consumer.Key), http.StatusNotFound)
		current.Expect(sandbox.ChangeSettings(admin, s.Consumer.Key, `"enabled":true,"callbacks":[],"roles":[],"access_token_ttl":null`), http.StatusOK)
	}
	harness.Equal(t, "with the controls lifted", s.goOn(released), served)

	rotated := s.Delegation
	rotated.Consumer = harness.Must(current.Client.Consumer(t.Context(), sandbox.RotateSecret(admin, s.Consumer.Key, 0)))(t)
	current.Expect(sandbox.ChangeSettings(admin, s.Consumer.Key, ""), http.StatusOK)
	harness.Equal(t, "the old secret", s.goOn(released), refused)

	// The release's worker starts again and its rekey runs, and neither does harm.
	const newKey = "MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="
	current.Proxy.Kill()
	harness.Check(t, released.Proxy.Reconfigure(t.Context(), func(c *config.Config) {
		c.EncryptionKeys = append([]config.Secret{newKey}, c.EncryptionKeys...)
	}))
	harness.Must(released.Proxy.Run(t.Context(), "rekey"))(t)
	harness.Check(t, current.Proxy.Reconfigure(t.Context(), func(c *config.Config) { c.EncryptionKeys = []config.Secret{newKey} }))
	current.Token(rotated.Mint())
	harness.Eventually(t, "the three live trusts are left", func() bool { return len(current.Trusts(s.User.ID)) == 3 })
}

func TestTheReleaseRefusesARequestTokenThatItWouldMisread(t *testing.T) {
	current, released := bothVersions(t)
	consumer, user := released.Consumer(), released.User()
	narrow := sandbox.RequestToken(consumer, user.ProjectID)
	narrow.Path += "?requested_roles=reader"
	for _, r := range []sandbox.Request{narrow, sandbox.RequestToken(consumer, "")} {
		request := harness.Must(current.Client.OAuthToken(t.Context(), r))(t)
		released.Refused(sandbox.Authorize(user.Token, request.Key, "member"), http.StatusNotFound)
		released.Token(sandbox.Mint(consumer, current.Exchange(consumer, request, current.Authorize(user, request, "reader"))))
	}
}

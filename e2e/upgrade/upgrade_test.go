//go:build matrix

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

func withReuseAndPages(c *config.Config) { c.OAuth.TokenReuse, c.OAuth.ConsentPage = time.Minute, true }

func afterEveryRelease(t *testing.T, test func(*testing.T, sandbox.Release)) {
	t.Helper()
	t.Parallel()
	for _, release := range sandbox.Releases {
		t.Run(release.Version, func(t *testing.T) {
			t.Parallel()
			test(t, release)
		})
	}
}

// bothVersions starts this version and the latest release on one store.
func bothVersions(t *testing.T) (current, released *harness.Env) {
	t.Helper()
	t.Parallel()
	current = harness.New(t, withReuseAndPages)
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
		rename(e.Admin.Token, s.Consumer.Key),
	} {
		statuses = append(statuses, e.Do(r).Status)
	}
	return statuses
}

var served = []int{201, 200, 201, 201, 401, 200, 200, 200}

func TestAnUpgradeGoesOnFromEveryStageThatAReleaseStored(t *testing.T) {
	afterEveryRelease(t, func(t *testing.T, release sandbox.Release) {
		current := harness.New(t, withReuseAndPages)
		released := current.ReplicaOf(release)
		current.Proxy.Kill()
		old := makeStages(released)
		released.Proxy.Kill()
		harness.Check(t, current.Proxy.Start(t.Context()))
		expectListed(current, "active", old.Access.Key)
		harness.Equal(t, "approvals", len(grants(current, allGrants+"?state=approved")), 1)
		harness.Equal(t, "after the upgrade", old.goOn(current), served)

		current.Expect(sandbox.RevokeConsumerGrants(current.Admin.Token, old.Consumer.Key), http.StatusNoContent)
		current.Refused(old.Mint(), http.StatusUnauthorized)
		current.Refused(sandbox.Validate(current.Admin.Token, old.token), http.StatusNotFound)
	})
}

func TestBothVersionsGoOnFromEveryStageThatTheOtherStored(t *testing.T) {
	current, released := bothVersions(t)
	old, fresh := makeStages(released), makeStages(current)
	harness.Equal(t, "this version", old.goOn(current), served)
	harness.Equal(t, "the release", fresh.goOn(released), served)

	current.Expect(sandbox.RevokeConsumerGrants(current.Admin.Token, old.Consumer.Key), http.StatusNoContent)
	released.Refused(old.Mint(), http.StatusUnauthorized)
	released.Refused(sandbox.Validate(current.Admin.Token, old.token), http.StatusNotFound)
	released.Token(released.Delegate(old.Consumer, old.User).Mint())
}

func TestEachVersionEnforcesTheSettingsAndRotationsOfTheOther(t *testing.T) {
	current, released := bothVersions(t)
	admin, user := current.Admin.Token, current.User("member", "reader")
	for _, pair := range [][2]*harness.Env{{current, released}, {released, current}} {
		writer, reader := pair[0], pair[1]
		d := reader.Delegate(reader.Consumer(), user)
		reader.Token(d.Mint())
		writer.Expect(sandbox.ChangeSettings(admin, d.Consumer.Key, `"enabled":false`), http.StatusOK)
		reader.Refused(d.Mint(), http.StatusUnauthorized)

		writer.Expect(sandbox.ChangeSettings(admin, d.Consumer.Key, `"enabled":true,"roles":["reader"]`), http.StatusOK)
		request := reader.RequestToken(d.Consumer, user.ProjectID)
		reader.Refused(sandbox.Authorize(user.Token, request.Key, "member"), http.StatusForbidden)
		d.Access = reader.Exchange(d.Consumer, request, reader.Authorize(user, request, "reader"))

		rotated := d
		rotated.Consumer = rotate(writer, d.Consumer, 3600)
		reader.Token(d.Mint())
		reader.Token(rotated.Mint())
		rotate(writer, d.Consumer, 0)
		reader.Refused(rotated.Mint(), http.StatusUnauthorized)
	}
}

func rename(token, consumerKey string) sandbox.Request {
	return sandbox.CreateConsumer(token, "renamed").WithMethod(http.MethodPatch).WithPath(sandbox.ConsumersPath + "/" + consumerKey)
}

func rotate(e *harness.Env, consumer sandbox.Credentials, overlap int) sandbox.Credentials {
	e.T.Helper()
	return harness.Must(e.Client.Consumer(e.T.Context(), sandbox.RotateSecret(e.Admin.Token, consumer.Key, overlap)))(e.T)
}

//go:build matrix

package upgrade

import (
	"net/http"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// expectLife checks that a grant which was just made works, and ends within that time.
func expectLife(e *harness.Env, d harness.Delegation, seconds int) {
	e.T.Helper()
	e.Token(d.Mint())
	latest := time.Now().Add(time.Duration(seconds) * time.Second)
	if end := grantOf(e, d).ExpiresAt; end.IsZero() || end.After(latest) {
		e.T.Errorf("the grant ends at %s, and must end by %s", end, latest)
	}
}

func TestTheReleaseDoesNotKnowARequestWhoseLimitsItWouldIgnore(t *testing.T) {
	current, released := bothVersions(t)
	plain, published, user := current.Consumer(), current.Consumer(), current.User()
	current.Expect(sandbox.ChangeSettings(current.Admin.Token, published.Key, publishing), http.StatusOK)
	for consumer, query := range map[sandbox.Credentials]string{plain: "requested_ttl=600", published: ""} {
		request := requestWith(current, consumer, user, query)
		released.Refused(sandbox.Authorize(user.Token, request.Key, "member"), http.StatusNotFound)
		verifier := current.Authorize(user, request)
		released.Refused(sandbox.Exchange(consumer, request, verifier), http.StatusUnauthorized)
		released.Token(sandbox.Mint(consumer, current.Exchange(consumer, request, verifier)))
	}
}

func TestTheReleaseKeepsToTheLifeThatThePersonChoseOnThePage(t *testing.T) {
	current, released := bothVersions(t)
	consumer, user := current.Consumer(), current.User()
	request := requestWith(current, consumer, user, "requested_label=laptop")
	question := openQuestion(current, user, request)

	// A load balancer may send the answer to either version.
	harness.Equal(t, "the release's code", question.approveFor(released, 900), "")
	d := harness.Delegation{User: user, Consumer: consumer, Access: released.Exchange(consumer, request, question.approveFor(current, 900))}
	expectLife(released, d, 900)
	expectLife(current, d, 900)
	harness.Equal(t, "the label", grantOf(current, d).Label, "")
}

// Keystone keeps every trust meanwhile, so only the store can stop these grants and their tokens.
func TestAGrantThatEitherVersionEndedWorksOnNeither(t *testing.T) {
	t.Parallel()
	relay, broken := trustRelay(t)
	current := harness.New(t, withReuseAndPages, relay)
	released, admin := current.ReleasedReplica(), current.Admin.Token
	user := current.User("reader")
	endings := []func(newGrant) sandbox.Request{
		newGrant.Revoke,
		func(g newGrant) sandbox.Request { return sandbox.GiveUp(g.Consumer, g.Access) },
		func(g newGrant) sandbox.Request { return sandbox.RevokeConsumerGrants(admin, g.Consumer.Key) },
		func(g newGrant) sandbox.Request { return sandbox.DeleteConsumer(admin, g.Consumer.Key) },
		func(g newGrant) sandbox.Request { return sandbox.RevokeUserGrants(admin, g.User.ID) },
	}
	for _, ender := range []*harness.Env{current, released} {
		broken.Store(false)
		var made []newGrant
		var tokens []string
		for range endings {
			g := makeNewGrant(current, consumerWithCredentials(current), user, 3600)
			made, tokens = append(made, g), append(tokens, released.Token(g.Mint()).ID)
		}
		broken.Store(true)
		for i, g := range made {
			current.Token(g.credentialLogin)
			ender.Expect(endings[i](g), http.StatusNoContent)
			expectEnded(g, tokens[i], current, released)
		}
	}
}

func TestTheReleaseRefusesAGrantThatExpiredOrWasRevokedBeforeItsExchange(t *testing.T) {
	current, released := bothVersions(t)
	consumer, user := consumerWithCredentials(current), current.User("reader")
	request := current.RequestToken(consumer, user.ProjectID)
	verifier := current.Authorize(user, request, "reader")
	approved := grants(current, sandbox.AccessTokensPath(user.ID)+"?state=approved")
	current.Expect(sandbox.RevokeAccessToken(user.Token, user.ID, approved[0].ID), http.StatusNoContent)
	released.Refused(sandbox.Exchange(consumer, request, verifier), http.StatusUnauthorized)

	const seconds = 2
	brief := makeNewGrant(current, consumer, user, seconds)
	current.Proxy.Kill()
	time.Sleep(seconds * time.Second)
	released.Refused(brief.Mint(), http.StatusUnauthorized)
}

func consumerWithCredentials(e *harness.Env) sandbox.Credentials {
	e.T.Helper()
	consumer := e.Consumer()
	e.Expect(sandbox.ChangeSettings(e.Admin.Token, consumer.Key, `"application_credentials":true`), http.StatusOK)
	return consumer
}

func expectEnded(g newGrant, token string, current, released *harness.Env) {
	current.T.Helper()
	current.Refused(g.credentialLogin, http.StatusUnauthorized)
	for _, e := range []*harness.Env{current, released} {
		e.Refused(g.Mint(), http.StatusUnauthorized)
		e.Refused(sandbox.Validate(e.Admin.Token, token), http.StatusNotFound)
	}
}

//go:build matrix

package upgrade

import (
	"fmt"
	"net/http"
	"net/url"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const (
	publishing = `"published":true,"application_credentials":true,"callbacks":["oob"]`
	loginRoute = "/v3/OS-OAUTH1/login"
)

// newGrant is a grant of the role reader, with all that the latest release does not know.
type newGrant struct {
	harness.Delegation
	// credentialLogin uses it as an application credential.
	credentialLogin sandbox.Request
}

func requestWith(e *harness.Env, consumer sandbox.Credentials, user sandbox.User, query string) sandbox.Credentials {
	e.T.Helper()
	r := sandbox.RequestToken(consumer, user.ProjectID)
	return harness.Must(e.Client.OAuthToken(e.T.Context(), r.WithPath(r.Path+"?"+query)))(e.T)
}

func makeNewGrant(e *harness.Env, consumer sandbox.Credentials, user sandbox.User, seconds int) newGrant {
	e.T.Helper()
	request := requestWith(e, consumer, user, fmt.Sprintf("requested_label=laptop&requested_ttl=%d", seconds))
	answer := e.Expect(sandbox.Exchange(consumer, request, e.Authorize(user, request, "reader")), http.StatusCreated)
	form := harness.Must(url.ParseQuery(string(answer.Body)))(e.T)
	body := fmt.Sprintf(`{"auth":{"identity":{"methods":["application_credential"],"application_credential":{"id":%q,"secret":%q}}}}`,
		form.Get("application_credential_id"), form.Get("application_credential_secret"))
	return newGrant{
		harness.Delegation{User: user, Consumer: consumer, Access: harness.Must(answer.OAuthToken())(e.T)},
		sandbox.Request{Method: http.MethodPost, Path: sandbox.TokensPath, Body: body},
	}
}

// newStore is a published consumer with a grant at every stage.
type newStore struct {
	current, released *harness.Env
	live, revoked     newGrant
	// before is the live grant as it was listed at first.
	before grant
	// Both request tokens ask for a life of 10 minutes.
	pending, approved sandbox.Credentials
	verifier          string
}

func makeNewStore(t *testing.T) *newStore {
	t.Helper()
	e, released := bothVersions(t)
	consumer, user := e.Consumer(), e.User("member", "reader")
	e.Expect(sandbox.ChangeSettings(e.Admin.Token, consumer.Key, publishing+`,"roles":["reader"],"access_token_ttl":86400`), http.StatusOK)
	s := &newStore{current: e, released: released, live: makeNewGrant(e, consumer, user, 3600), revoked: makeNewGrant(e, consumer, user, 3600)}
	s.pending, s.approved = requestWith(e, consumer, user, "requested_ttl=600"), requestWith(e, consumer, user, "requested_ttl=600")
	s.verifier = e.Authorize(user, s.approved, "reader")
	e.Token(s.live.credentialLogin)
	e.Expect(s.revoked.Revoke(), http.StatusNoContent)
	s.before = grantOf(e, s.live.Delegation)
	harness.Equal(t, "the label", s.before.Label, "laptop")
	return s
}

// expectNothingLostOrWidened uses each stage on this version, and the grants on both.
func (s *newStore) expectNothingLostOrWidened() {
	e, t, consumer, user := s.current, s.current.T, s.live.Consumer, s.live.User
	t.Helper()
	harness.Equal(t, "the live grant", grantOf(e, s.live.Delegation), s.before)
	for _, at := range []*harness.Env{e, s.released} {
		harness.Equal(t, "its roles", sandbox.Names(at.Token(s.live.Mint()).Roles), []string{"reader"})
		at.Refused(s.revoked.Mint(), http.StatusUnauthorized)
	}
	harness.Equal(t, "its roles as an application credential", sandbox.Names(e.Token(s.live.credentialLogin).Roles), []string{"reader"})
	e.Refused(s.revoked.credentialLogin, http.StatusUnauthorized)
	e.Expect(sandbox.Get("", loginRoute), http.StatusOK)

	e.Refused(sandbox.Authorize(user.Token, s.pending.Key, "member"), http.StatusForbidden)
	for request, verifier := range map[sandbox.Credentials]string{s.approved: s.verifier, s.pending: e.Authorize(user, s.pending, "reader")} {
		expectLife(e, harness.Delegation{User: user, Consumer: consumer, Access: e.Exchange(consumer, request, verifier)}, 600)
	}
	harness.Equal(t, "the user's grants", len(grants(e, sandbox.AccessTokensPath(user.ID)+"?state=active,approved")), 3)
	harness.Eventually(t, "their three trusts are left", func() bool { return len(e.Trusts(user.ID)) == 3 })
}

// publishAgain checks that the release has turned both new settings off, and turns them on.
func (s *newStore) publishAgain() {
	e := s.current
	e.T.Helper()
	e.Refused(sandbox.Get("", loginRoute), http.StatusNotFound)
	e.Refused(s.live.credentialLogin, http.StatusUnauthorized)
	e.Token(s.live.Mint())
	e.Expect(sandbox.ChangeSettings(e.Admin.Token, s.live.Consumer.Key, publishing), http.StatusOK)
}

func TestTheReleasesRekeyLosesAndWidensNoGrant(t *testing.T) {
	s, newKey := makeNewStore(t), sandbox.NewKey()
	harness.Check(t, s.released.Proxy.Reconfigure(t.Context(), func(c *config.Config) {
		c.EncryptionKeys = append([]config.Secret{newKey}, c.EncryptionKeys...)
	}))
	s.current.Proxy.Kill()
	harness.Must(s.released.Proxy.Run(t.Context(), "rekey"))(t)
	for _, e := range []*harness.Env{s.released, s.current} {
		harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) { c.EncryptionKeys = []config.Secret{newKey} }))
	}
	s.expectNothingLostOrWidened()

	// The ended grant no longer opens. That must not stop a list, or the next rekey.
	for _, path := range []string{allGrants, sandbox.AccessTokensPath(s.live.User.ID)} {
		grants(s.current, path+"?state=all")
	}
	harness.Must(s.current.Proxy.Run(t.Context(), "rekey"))(t)
}

func TestTheReleasesChangeOfAConsumerLosesAndWidensNoGrant(t *testing.T) {
	for name, change := range map[string]func(token, consumerKey string) sandbox.Request{
		"description": rename,
		"settings": func(token, key string) sandbox.Request {
			return sandbox.ChangeSettings(token, key, `"access_token_ttl":0`)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := makeNewStore(t)
			s.released.Expect(change(s.released.Admin.Token, s.live.Consumer.Key), http.StatusOK)
			s.publishAgain()
			s.expectNothingLostOrWidened()
		})
	}
}

func TestTheReleasesRotationLosesAndWidensNoGrant(t *testing.T) {
	s := makeNewStore(t)
	withOldSecret := s.live.Delegation
	s.live.Consumer = rotate(s.released, s.live.Consumer, 0)
	s.revoked.Consumer = s.live.Consumer
	s.publishAgain()
	s.current.Refused(withOldSecret.Mint(), http.StatusUnauthorized)
	s.expectNothingLostOrWidened()
}

// The release cannot read these request tokens, and must still end their approvals.
func TestWhatTheReleaseEndsAllAtOnceIncludesTheApprovalsThatItDoesNotKnow(t *testing.T) {
	for name, end := range map[string]func(token string, d harness.Delegation) sandbox.Request{
		"a user's grants": func(token string, d harness.Delegation) sandbox.Request {
			return sandbox.RevokeUserGrants(token, d.User.ID)
		},
		"a consumer's grants": func(token string, d harness.Delegation) sandbox.Request {
			return sandbox.RevokeConsumerGrants(token, d.Consumer.Key)
		},
		"a consumer": func(token string, d harness.Delegation) sandbox.Request {
			return sandbox.DeleteConsumer(token, d.Consumer.Key)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := makeNewStore(t)
			e := s.current
			s.released.Expect(end(e.Admin.Token, s.live.Delegation), http.StatusNoContent)
			e.Refused(sandbox.Exchange(s.live.Consumer, s.approved, s.verifier), http.StatusUnauthorized)
			expectListed(e, "active,approved,paused")
			harness.Eventually(t, "no trust is left", func() bool { return len(e.Trusts(s.live.User.ID)) == 0 })
		})
	}
}

func TestAnotherConsumerCanBePublishedAfterTheReleaseDeletedOne(t *testing.T) {
	current, released := bothVersions(t)
	admin, first, second := current.Admin.Token, current.Consumer(), current.Consumer()
	current.Expect(sandbox.ChangeSettings(admin, first.Key, publishing), http.StatusOK)
	released.Expect(sandbox.DeleteConsumer(admin, first.Key), http.StatusNoContent)
	current.Refused(sandbox.Get("", loginRoute), http.StatusNotFound)
	current.Expect(sandbox.ChangeSettings(admin, second.Key, publishing), http.StatusOK)
	current.Expect(sandbox.Get("", loginRoute), http.StatusOK)
}

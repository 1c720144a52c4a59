package harness

import (
	"net/http"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// Delegation is the outcome of the first four steps.
type Delegation struct {
	User             sandbox.User
	Consumer, Access sandbox.Credentials
}

// Mint returns a newly signed request for a token.
func (d Delegation) Mint() sandbox.Request { return sandbox.Mint(d.Consumer, d.Access) }

// Revoke returns the user's request to end the delegation.
func (d Delegation) Revoke() sandbox.Request {
	return sandbox.RevokeAccessToken(d.User.Token, d.User.ID, d.Access.Key)
}

func orMember(roles []string) []string {
	if len(roles) == 0 {
		return []string{"member"}
	}
	return roles
}

// User makes a logged-in user with the roles, or member, on a new project.
func (e *Env) User(roles ...string) sandbox.User {
	e.T.Helper()
	return Must(e.Admin.CreateMember(e.T.Context(), sandbox.UniqueName("user"), orMember(roles)...))(e.T)
}

// Role makes a role that implies no other.
func (e *Env) Role() sandbox.Named {
	e.T.Helper()
	return Must(e.Admin.CreateRole(e.T.Context(), sandbox.UniqueName("role")))(e.T)
}

// Trusts lists the trusts in which the user is the trustor or the trustee.
func (e *Env) Trusts(userID string) []sandbox.Trust {
	e.T.Helper()
	return Must(e.Admin.Trusts(e.T.Context(), userID))(e.T)
}

// Consumer takes step 1 as the admin.
func (e *Env) Consumer() sandbox.Credentials {
	e.T.Helper()
	return Must(e.Client.Consumer(e.T.Context(), sandbox.CreateConsumer(e.Admin.Token, e.T.Name())))(e.T)
}

// RequestToken takes step 2.
func (e *Env) RequestToken(consumer sandbox.Credentials, projectID string) sandbox.Credentials {
	e.T.Helper()
	return Must(e.Client.OAuthToken(e.T.Context(), sandbox.RequestToken(consumer, projectID)))(e.T)
}

// Authorize takes step 3 with the roles, or member, and returns the verifier.
func (e *Env) Authorize(user sandbox.User, request sandbox.Credentials, roles ...string) string {
	e.T.Helper()
	return Must(e.Client.Verifier(e.T.Context(), sandbox.Authorize(user.Token, request.Key, orMember(roles)...)))(e.T)
}

// Exchange takes step 4.
func (e *Env) Exchange(consumer, request sandbox.Credentials, verifier string) sandbox.Credentials {
	e.T.Helper()
	return Must(e.Client.OAuthToken(e.T.Context(), sandbox.Exchange(consumer, request, verifier)))(e.T)
}

// Token sends step 5 or any other login.
func (e *Env) Token(r sandbox.Request) sandbox.Token {
	e.T.Helper()
	return Must(e.Client.Token(e.T.Context(), r))(e.T)
}

// Delegate takes steps 2 to 4 with the roles, or member.
func (e *Env) Delegate(consumer sandbox.Credentials, user sandbox.User, roles ...string) Delegation {
	e.T.Helper()
	access := Must(e.Client.Delegate(e.T.Context(), consumer, user, orMember(roles)...))(e.T)
	return Delegation{User: user, Consumer: consumer, Access: access}
}

// Delegation makes a new user delegate the role member to a new consumer.
func (e *Env) Delegation() Delegation {
	e.T.Helper()
	return e.Delegate(e.Consumer(), e.User())
}

// revocationCleanUp is how long the proxy works on a trust before it answers a revocation anyway.
const revocationCleanUp = 5 * time.Second

// ExpectRevoked sends a revocation, and checks that the trust is gone when the answer arrives.
// Only if the proxy has run out of time may its worker delete the trust later.
func (e *Env) ExpectRevoked(revocation sandbox.Request, trustIsGone func() bool) {
	e.T.Helper()
	start := time.Now()
	e.Expect(revocation, http.StatusNoContent)
	if time.Since(start) >= revocationCleanUp {
		Eventually(e.T, "the revoked grant's trust is gone", trustIsGone)
	} else if !trustIsGone() {
		e.T.Error("the revocation was answered before its trust was gone")
	}
}

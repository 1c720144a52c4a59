//go:build e2e

package controls

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const reasonHeader = "X-OAuth1-Reason"

// credentialGrant is a grant with its application credential.
type credentialGrant struct {
	harness.Delegation
	id, secret string
}

func grantWithCredential(e *harness.Env) credentialGrant {
	e.T.Helper()
	d := harness.Delegation{Consumer: e.Consumer(), User: e.User()}
	set(e, d.Consumer, `"application_credentials":true`)
	request := e.RequestToken(d.Consumer, d.User.ProjectID)
	answer := e.Expect(sandbox.Exchange(d.Consumer, request, e.Authorize(d.User, request)), http.StatusCreated)
	d.Access = harness.Must(answer.OAuthToken())(e.T)
	form := harness.Must(url.ParseQuery(string(answer.Body)))(e.T)
	return credentialGrant{d, form.Get("application_credential_id"), form.Get("application_credential_secret")}
}

// login takes the members of "identity", and the scope or "".
func login(identity, scope string) sandbox.Request {
	if scope != "" {
		scope = `,"scope":` + scope
	}
	return sandbox.Request{Method: http.MethodPost, Path: sandbox.TokensPath, Body: `{"auth":{"identity":{` + identity + `}` + scope + `}}`}
}

func (g credentialGrant) login(scope string) sandbox.Request {
	return login(`"methods":["application_credential"],"application_credential":{"id":"`+g.id+`","secret":"`+g.secret+`","user":{}}`, scope)
}

func wantReason(e *harness.Env, r sandbox.Request, reason, words string) {
	e.T.Helper()
	answer := e.Do(r)
	if message := harness.Refusal(e.T, answer, http.StatusUnauthorized); !strings.Contains(message, words) {
		e.T.Errorf("%q does not say %q", message, words)
	}
	harness.Equal(e.T, reasonHeader, answer.Header.Get(reasonHeader), reason)
}

func TestAGrantWorksAsAnApplicationCredentialUntilItEnds(t *testing.T) {
	a, b := replicas(t)
	g := grantWithCredential(a)
	harness.Equal(t, "id", g.id, "oauth1-"+g.Access.Key)
	signed := a.Expect(g.Mint(), http.StatusCreated)
	harness.Equal(t, "the answer", string(b.Expect(g.login(""), http.StatusCreated).Body), string(signed.Body))
	wantAudit(b, "minted", `"proof":"application_credential"`, g.Access.Key)
	wantAudit(a, "minted", `"proof":"signature"`)
	client := harness.Must(openstack.AuthenticatedClient(t.Context(), gophercloud.AuthOptions{
		IdentityEndpoint: b.Client.URL + "/v3", ApplicationCredentialID: g.id, ApplicationCredentialSecret: g.secret,
	}))(t)
	b.Refused(sandbox.Get(client.Token(), "/v3/OS-TRUST/trusts"), http.StatusForbidden)

	name := field(signed, "token.project.name").Str
	b.Expect(g.login(`{"project":{"name":"`+name+`","domain":{"name":"Default"}}}`), http.StatusCreated)
	wantReason(b, g.login(`{"system":{"all":true}}`), "wrong_scope", name)
	wrong := g
	wrong.secret = g.Access.Secret
	wantReason(b, wrong.login(""), "", "secret is wrong")

	a.Expect(sandbox.RotateSecret(a.Admin.Token, g.Consumer.Key, 0), http.StatusCreated)
	b.Expect(g.login(""), http.StatusCreated)
	set(a, g.Consumer, `"application_credentials":false`)
	wantReason(b, g.login(""), "application_credentials_off", "has not ended")
	set(a, g.Consumer, `"application_credentials":true,"enabled":false`)
	wantReason(b, g.login(""), "consumer_disabled", "operator")
	set(a, g.Consumer, `"enabled":true`)
	a.Expect(g.Revoke(), http.StatusNoContent)
	wantReason(b, g.login(""), "grant_revoked", "was revoked on")
	wantAudit(b, "refused", `"reason":"revoked"`, `"proven":true`, g.Access.Key, g.User.ID)
	wantReason(b, g.Mint(), "grant_revoked", "was revoked on")
	wantAudit(b, "refused", `"reason":"revoked"`, `"proven":false`)
	wantReason(b, wrong.login(""), "", "secret is wrong")

	for _, text := range b.RedisContents() {
		harness.Equal(t, "Redis holds the secret", strings.Contains(text, g.secret), false)
	}
	harness.Equal(t, "a log holds the secret", strings.Contains(a.Proxy.Log()+b.Proxy.Log(), g.secret), false)
}

func TestAGrantsSecretNeverGoesOnToKeystoneAndKeystonesOwnCredentialsDo(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	g := grantWithCredential(e)
	ours := `"application_credential":{"id":"` + g.id + `","secret":"` + g.secret + `"}`
	for _, r := range []sandbox.Request{
		login(`"methods":["application_credential","password"],`+ours, ""),
		login(`"methods":["password"],`+ours, ""),
		login(`"methods":"application_credential",`+ours, ""),
		login(`"methods":["application_credential"],`+ours+`,"application_credential":{"id":"x","secret":"y"}`, ""),
		login(`"methods":["application_credential"],"application_credential":{"id":"`+g.Access.Key+`","secret":"`+g.secret+`"}`, ""),
		g.login("").WithPath("/v3/auth/OS-FEDERATION/saml2"),
		g.login("").WithPath("/auth/tokens"),
	} {
		// Keystone's own answers lack this header.
		answer := e.Expect(r, http.StatusBadRequest)
		harness.Equal(t, "Cache-Control", answer.Header.Get("Cache-Control"), "no-store")
	}

	create := sandbox.Request{Method: http.MethodPost, Path: "/v3/users/" + g.User.ID + "/application_credentials", Token: g.User.Token}
	made := e.Expect(create.WithBody(`{"application_credential":{"name":"own"}}`), http.StatusCreated)
	own := credentialGrant{id: field(made, "application_credential.id").Str, secret: field(made, "application_credential.secret").Str}
	harness.Equal(t, "method", field(e.Expect(own.login(""), http.StatusCreated), "token.methods.0").Str, "application_credential")
}

func TestADelegatedTokenGetsItselfBackAndNothingElse(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	minted := e.Expect(d.Mint(), http.StatusCreated)
	token := minted.Header.Get("X-Subject-Token")
	byToken := `"token":{"id":"` + token + `"}`
	byName := `{"project":{"name":"` + field(minted, "token.project.name").Str + `","domain":{"id":"default"}}}`
	for _, scope := range []string{"", sandbox.ProjectScope(d.User.ProjectID), byName} {
		again := e.Expect(login(`"methods":["token"],`+byToken, scope), http.StatusCreated)
		harness.Equal(t, "token", again.Header.Get("X-Subject-Token"), token)
		for _, path := range []string{"token.expires_at", "token.OS-OAUTH1", "token.catalog.#"} {
			harness.Equal(t, path, field(again, path).Raw, field(minted, path).Raw)
		}
	}
	for _, r := range []sandbox.Request{
		login(`"methods":["token"],`+byToken, `"unscoped"`),
		login(`"methods":["token"],`+byToken, sandbox.ProjectScope(e.Admin.ProjectID)),
		login(`"methods":["token","totp"],"totp":{},`+byToken, ""),
		login(`"methods":["token"],`+byToken, "").WithPath("/v3/auth/OS-FEDERATION/saml2"),
	} {
		e.Refused(r, http.StatusForbidden)
	}
	set(e, d.Consumer, `"enabled":false`)
	e.Refused(login(`"methods":["token"],`+byToken, ""), http.StatusUnauthorized)
}

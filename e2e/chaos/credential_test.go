//go:build e2e

package chaos

import (
	"fmt"
	"net/http"
	"net/url"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// allowCredentials makes a new consumer's grants work as application credentials too.
func (u *user) allowCredentials(c *consumer) {
	u.insist("allow application credentials", sandbox.ChangeSettings(u.Admin.Token, c.Key, `"application_credentials":true`), 200)
	c.givesCredentials = true
}

func (u *user) readCredential(d *delegation, exchange *sandbox.Response) {
	form, err := url.ParseQuery(string(exchange.Body))
	u.check(err)
	d.asCredential = sandbox.Credentials{Key: form.Get("application_credential_id"), Secret: form.Get("application_credential_secret")}
	if given := d.asCredential.Secret != ""; given != d.consumer.givesCredentials {
		u.T.Errorf("the grant %s came with an application credential: %t", d.Key, given)
	}
}

func (d *delegation) credentialLogin() sandbox.Request {
	const body = `{"auth":{"identity":{"methods":["application_credential"],"application_credential":{"id":%q,"secret":%q}}}}`
	return sandbox.Request{Method: http.MethodPost, Path: sandbox.TokensPath, Body: fmt.Sprintf(body, d.asCredential.Key, d.asCredential.Secret)}
}

// logInWithCredential must fare as a signed mint would, whatever has become of the consumer's secret.
func (u *user) logInWithCredential() {
	if d := pickLive(u, u.delegations, (*delegation).state); d != nil && d.consumer.givesCredentials {
		u.loggedIn("log in with an application credential", d, u.ask(d.credentialLogin()))
	}
}

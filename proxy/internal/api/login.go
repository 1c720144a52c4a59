package api

import (
	"net/http"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// The two logins are not in the table of routes, because only their bodies tell them
// from Keystone's own POST /v3/auth/tokens.

// Login answers one whose methods include "oauth1". It is signed with an access token.
func (a *API) Login(w *reply.Writer, r *request.Request, login request.Login, methods []string) error {
	c := call{w: w, r: r}
	if err := c.beginLogin(login, methods, "oauth1"); err != nil {
		return err
	}
	signed, err := c.readSigned()
	if err != nil {
		return err
	}
	signed.Appended = "nocatalog" // keystoneauth adds it to the URL after signing
	t, err := a.service.Authenticate(r.Context(), signed, c.wantsCatalog())
	switch {
	case err == nil:
		return a.sendToken(c, t, "signature")
	case login.HoldsGrantSecret():
		return err // The fallback would hand the body to Keystone.
	}
	return a.refuseSigned(c, signed, err)
}

// CredentialLogin answers one with a grant as an application credential.
func (a *API) CredentialLogin(w *reply.Writer, r *request.Request, login request.Login, methods []string) error {
	c := call{w: w, r: r}
	if err := c.beginLogin(login, methods, request.CredentialMethod); err != nil {
		return err
	}
	id, secret, _ := login.GrantCredential()
	if secret == "" {
		return request.BadBody(`Expecting to find the text "secret" in "application_credential".`)
	}
	t, err := a.service.AuthenticateByCredential(r.Context(), id, secret, login.Scope(), c.wantsCatalog())
	if err != nil {
		return err
	}
	return a.sendToken(c, t, request.CredentialMethod)
}

func (c call) beginLogin(login request.Login, methods []string, method string) error {
	c.w.Route = "authenticate"
	if _, err := c.r.JSON(); err != nil {
		return err
	}
	switch identity := login.Identity(); {
	case len(methods) > 1:
		return request.BadBody("The method %s cannot be combined with another.", method)
	case !request.Member(identity, "methods").IsArray():
		return request.BadBody(`"methods" must be a list.`)
	case !request.Member(identity, method).IsObject():
		return request.BadBody(`Expecting to find %q: {} in "identity".`, method)
	}
	return nil
}

func (c call) wantsCatalog() bool { return !c.r.Query().Has("nocatalog") }

// sendToken takes how the caller proved that they hold the grant.
func (a *API) sendToken(c call, t oauth.DelegatedToken, proof string) error {
	a.observer.Token(t.Reused)
	c.w.AuditDelegation("minted", t.Access.Delegation).Bool("reused", t.Reused).Str("proof", proof).Str("audit_id", reply.AuditID(t.Token)).Send()
	return c.w.Token(http.StatusCreated, t, c.wantsCatalog())
}

type publishedBody struct {
	Key    string `json:"consumer_key"`
	Secret string `json:"consumer_secret"`
}

// getPublished is GET /OS-OAUTH1/login. It needs no token.
func (a *API) getPublished(c call) error {
	if a.noPages {
		return oauth.Refusal(oauth.NotFound, "not_found", "This cloud has no page on which to approve a login. Ask its operator to turn on oauth.consent_page.")
	}
	consumer, err := a.service.PublishedConsumer(c.r.Context())
	if err != nil {
		return err
	}
	return c.w.JSON(http.StatusOK, struct {
		Login publishedBody `json:"login"`
	}{publishedBody{consumer.ID, consumer.Secret.Reveal()}})
}

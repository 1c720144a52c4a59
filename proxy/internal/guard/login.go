package guard

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/upstream"
)

var errGrantSecret = request.BadBody(`The body holds a grant's application credential, but is no login with it. Nothing was sent to Keystone. ` +
	`Use "application_credential" as the only method, with the credential's "id" and "secret".`)

// Login forwards a login, unless one of its methods starts from a delegated token. Such a
// token may only ask for itself.
func (g *Guard) Login(w *reply.Writer, r *request.Request, login request.Login, methods []string) error {
	return g.forwardLogin(w, r, login, methods, func(token oauth.Secret, refusal error) error {
		if len(methods) > 1 || methods[0] != "token" {
			return refusal
		}
		catalog := !r.Query().Has("nocatalog")
		own, err := g.service.LogInAgain(r.Context(), token, login.Scope(), catalog, refusal)
		if err != nil {
			return err
		}
		return w.Token(http.StatusCreated, own, catalog)
	})
}

// forwardLogin leaves the answer to refused if Screen does not let one of the login's tokens pass.
func (g *Guard) forwardLogin(w *reply.Writer, r *request.Request, login request.Login, methods []string, refused func(oauth.Secret, error) error) error {
	if login.HoldsGrantSecret() {
		return errGrantSecret
	}
	changes := upstream.Changes{Review: g.learnIssued(r.Context())}
	if login.AsksForTrust() {
		changes.PlainAnswer, changes.Review = true, g.screenIssued(r.Context())
	}
	for _, token := range login.Tokens(methods) {
		switch err := g.service.Screen(r.Context(), token); {
		case errors.Is(err, oauth.ErrTokenNotFound), errors.Is(err, oauth.ErrBadCaller), errors.Is(err, oauth.ErrTokenSuspended):
			// An invalid token goes on, for Keystone's own refusal. It must not succeed if it has just turned valid.
			changes.Review = withholdSuccess
			return g.keystone.Forward(w, r, changes)
		case err != nil:
			return refused(token, err)
		}
	}
	return g.keystone.Forward(w, r, changes)
}

// Assertion keeps a delegated token from being traded for a SAML assertion. The
// request's body is that of a login by the method "token".
func (g *Guard) Assertion(w *reply.Writer, r *request.Request) error {
	w.Route = "guarded"
	r, login, err := r.WithLogin()
	if err != nil {
		return err
	}
	return g.forwardLogin(w, r, login, []string{"token"}, func(_ oauth.Secret, refusal error) error { return refusal })
}

// EC2 keeps a trust's id from serving as a credential. Keystone lets any user write
// such an id into an EC2 credential of their own, and then issues a token of that trust.
func (g *Guard) EC2(w *reply.Writer, r *request.Request) error {
	w.Route = "guarded"
	replacement, err := g.replaceEndedCaller(r)
	if err != nil {
		return err
	}
	return g.keystone.Forward(w, r, upstream.Changes{Caller: replacement, PlainAnswer: true, Review: g.screenIssued(r.Context())})
}

// screenIssued withholds a token that Keystone has issued for one of the service user's trusts.
func (g *Guard) screenIssued(ctx context.Context) func(*upstream.Answer) error {
	return func(answer *upstream.Answer) error {
		if answer.Status() != http.StatusCreated && answer.Status() != http.StatusOK {
			return nil
		}
		body, err := answer.JSON()
		if err != nil {
			return err
		}
		return g.service.ScreenLogin(ctx, oauth.Token{ID: issuedToken(answer), JSON: body})
	}
}

// learnIssued lets the service see a long token, such as a federated user's, as it
// is issued. That spares Keystone a validation at the token's first use. All other
// answers are streamed unread.
func (g *Guard) learnIssued(ctx context.Context) func(*upstream.Answer) error {
	return func(answer *upstream.Answer) error {
		h := answer.Header()
		plainJSON := strings.HasPrefix(h.Get("Content-Type"), request.MediaJSON) && h.Get("Content-Encoding") == ""
		if !plainJSON || !oauth.MayBeDelegated(issuedToken(answer)) {
			return nil
		}
		return g.screenIssued(ctx)(answer)
	}
}

// issuedToken is empty unless the answer is that of a successful login.
func issuedToken(answer *upstream.Answer) oauth.Secret {
	if answer.Status() != http.StatusCreated {
		return ""
	}
	return oauth.Secret(answer.Header().Get("X-Subject-Token"))
}

func withholdSuccess(answer *upstream.Answer) error {
	if answer.Status() < http.StatusBadRequest {
		return oauth.ErrBadCaller
	}
	return nil
}

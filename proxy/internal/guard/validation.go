package guard

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/upstream"
)

// Validate is GET and HEAD /v3/auth/tokens. Keystone answers, and its answer
// stands byte for byte unless the token is a delegated one.
func (g *Guard) Validate(w *reply.Writer, r *request.Request) error {
	w.Route = "validate_token"
	v, err := g.readValidation(r)
	if err != nil {
		return err
	}
	own, err := g.service.ValidateOwn(r.Context(), v)
	if err != nil {
		return err
	}
	if own != nil {
		return w.Token(http.StatusOK, *own, v.Catalog)
	}
	review := func(answer *upstream.Answer) error {
		delegated, err := g.findDelegated(r, v, answer)
		if err != nil {
			// Forward would blame Keystone for an error of the store.
			return reply.RefusalOf(err)
		}
		if delegated != nil {
			answer.Header().Set("X-Subject-Token", v.Subject.Reveal())
			answer.Replace(http.StatusOK, reply.TokenJSON(*delegated, v.Catalog))
		}
		return nil
	}
	return g.keystone.Forward(w, r, upstream.Changes{Caller: v.Caller, Subject: v.Subject, PlainAnswer: true, Review: review})
}

// findDelegated returns the delegated token to show, or nil if Keystone's answer stands.
func (g *Guard) findDelegated(r *request.Request, v oauth.Validation, answer *upstream.Answer) (*oauth.DelegatedToken, error) {
	switch {
	case answer.Status() == http.StatusForbidden && v.Subject != "":
		return g.service.ReviewForbidden(r.Context(), v)
	case answer.Status() != http.StatusOK:
		return nil, nil
	case r.Method() == http.MethodHead:
		return g.service.ReviewUnseen(r.Context(), v)
	}
	body, err := answer.JSON()
	if err != nil {
		return nil, err
	}
	return g.service.ReviewValid(r.Context(), v, oauth.Token{ID: v.Subject, JSON: body})
}

// Revoke is DELETE /v3/auth/tokens. The proxy revokes a delegated token for the token
// itself and for its user, whom Keystone would refuse. All else is Keystone's to decide.
func (g *Guard) Revoke(w *reply.Writer, r *request.Request) error {
	w.Route = "revoke_token"
	v, err := g.readValidation(r)
	if err != nil {
		return err
	}
	delegated, revoked, err := g.service.RevokeToken(r.Context(), oauth.Validation{Caller: v.Caller, Subject: v.Subject})
	switch {
	case err != nil:
		return err
	case revoked:
		err = w.NoContent()
	default:
		err = g.keystone.Forward(w, r, upstream.Changes{Caller: v.Caller, Subject: v.Subject})
	}
	if delegated == nil || w.Status() != http.StatusNoContent {
		return err
	}
	w.UserID = delegated.Access.UserID
	if !revoked {
		// Keystone answered, so only Keystone can say who called.
		w.AdoptRequestID()
		who, _ := g.service.Identify(context.WithoutCancel(r.Context()), v.Caller) // the event is written even if this fails
		w.UserID = who.UserID
	}
	w.AuditDelegation("token_revoked", delegated.Access.Delegation).Str("audit_id", reply.AuditID(delegated.Token)).Send()
	return err
}

func (g *Guard) readValidation(r *request.Request) (v oauth.Validation, err error) {
	if v.Subject, err = r.Subject(); err != nil {
		return v, err
	}
	if v.Caller, err = r.Caller(); err != nil {
		return v, err
	}
	// A token that asks about itself is checked as the subject.
	if v.Caller != v.Subject {
		replacement, err := g.replaceEndedCaller(r)
		if err != nil {
			return v, err
		}
		v.Caller = cmp.Or(replacement, v.Caller)
	}
	query := r.Query()
	v.Catalog = !query.Has("nocatalog")
	v.AllowExpired = slices.Contains([]string{"1", "t", "true", "on", "y", "yes"}, strings.ToLower(strings.TrimSpace(query.Get("allow_expired"))))
	return v, nil
}

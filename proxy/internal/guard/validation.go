package guard

import (
	"cmp"
	"context"
	"errors"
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
	own, err := g.service.Reviewer().BeforeAsking(r.Context(), v)
	if err != nil {
		return err
	}
	if own.Action == oauth.ShowToken {
		return w.Token(http.StatusOK, own.Token, v.Catalog)
	}
	amend := func(answer *upstream.Answer) error {
		if v.Caller != v.Subject {
			if err := g.refuseSuspendedCaller(r)(answer); err != nil {
				return err
			}
		}
		review, err := g.reviewAnswer(r, v, answer)
		if _, isRefusal := errors.AsType[*oauth.Error](err); isRefusal {
			return err
		} else if err != nil {
			return reply.RefusalOf(err) // Forward would blame Keystone for an error of the store.
		}
		if review.Action == oauth.ShowToken {
			answer.Header().Set("X-Subject-Token", v.Subject.Reveal())
			answer.Replace(http.StatusOK, reply.TokenJSON(review.Token, v.Catalog))
		}
		return nil
	}
	return g.keystone.Forward(w, r, upstream.Changes{Caller: v.Caller, Subject: v.Subject, PlainAnswer: true, Review: amend})
}

func (g *Guard) reviewAnswer(r *request.Request, v oauth.Validation, answer *upstream.Answer) (oauth.Review, error) {
	reviewer := g.service.Reviewer()
	switch {
	case answer.Status() == http.StatusForbidden && v.Subject != "":
		return reviewer.AfterForbidden(r.Context(), v)
	case answer.Status() != http.StatusOK:
		return oauth.Review{Action: oauth.KeystoneDecides}, nil
	case r.Method() == http.MethodHead:
		return reviewer.AfterValidHead(r.Context(), v)
	}
	body, err := answer.JSON()
	if err != nil {
		return oauth.Review{}, err
	}
	return reviewer.AfterValid(r.Context(), v, oauth.Token{ID: v.Subject, JSON: body})
}

// Revoke is DELETE /v3/auth/tokens. The proxy revokes a delegated token for the token
// itself and for its user, whom Keystone would refuse. All else is Keystone's to decide.
func (g *Guard) Revoke(w *reply.Writer, r *request.Request) error {
	w.Route = "revoke_token"
	v, err := g.readValidation(r)
	if err != nil {
		return err
	}
	review, err := g.service.Reviewer().BeforeRevoking(r.Context(), oauth.Validation{Caller: v.Caller, Subject: v.Subject})
	if err != nil {
		return err
	}
	if review.Action == oauth.ConfirmRevocation {
		auditRevocation(w, review.Token, review.Token.Access.UserID)
		return w.NoContent()
	}
	changes := upstream.Changes{Caller: v.Caller, Subject: v.Subject}
	if v.Caller != v.Subject {
		changes.Review = g.refuseSuspendedCaller(r)
	}
	err = g.keystone.Forward(w, r, changes)
	if review.Action == oauth.ForwardRevocation && w.Status() == http.StatusNoContent {
		// Keystone answered, so only Keystone can say who called.
		w.AdoptRequestID()
		who, _ := g.service.Identify(context.WithoutCancel(r.Context()), v.Caller) // the event is written even if this fails
		auditRevocation(w, review.Token, who.UserID)
	}
	return err
}

func auditRevocation(w *reply.Writer, token oauth.DelegatedToken, callerID string) {
	w.UserID = callerID
	w.AuditDelegation("token_revoked", token.Access.Delegation).Str("audit_id", reply.AuditID(token.Token)).Send()
}

// refuseSuspendedCaller turns Keystone's refusal into 401 if the caller is a delegated token
// that is suspended. Keystone says 403 for a disabled user or a lost role, and 404 for a
// disabled project, but a client logs in again only after a 401.
func (g *Guard) refuseSuspendedCaller(r *request.Request) func(*upstream.Answer) error {
	return func(answer *upstream.Answer) error {
		if answer.Status() != http.StatusForbidden && answer.Status() != http.StatusNotFound {
			return nil
		}
		caller, err := r.Caller()
		if err != nil {
			return err
		}
		return g.service.RecheckCaller(r.Context(), caller)
	}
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

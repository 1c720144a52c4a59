package oauth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
)

// Consent is what a person does in a browser: sign in, answer a request token,
// and review what they have granted. It grants and revokes through Service, so
// the API's policy holds here too.
type Consent struct {
	service  *Service
	sessions sessionStore
	people   people
}

// Consent returns the rules of the consent pages, on the Service's store and Keystone.
func (s *Service) Consent() *Consent {
	return &Consent{service: s, sessions: s.store, people: s.keystone}
}

// The reasons why a request token cannot be put to a person.
var (
	// ErrLinkUsed covers a request token that was denied, exchanged or never issued.
	ErrLinkUsed    = Refusal(NotFound, "not_found", "Could not find the request token.")
	ErrLinkExpired = Refusal(NotFound, "expired", "The request token has expired.")
	// ErrNoRole also covers a project that is disabled or does not exist, which
	// Keystone does not tell apart.
	ErrNoRole = Refusal(Forbidden, "role_not_held", "You have no role on the requested project.")
	// ErrScopeFixed says that Keystone will not move a pasted token to the project.
	ErrScopeFixed = Refusal(Forbidden, "scope_fixed", "The token is bound to another scope than the requested project.")
)

// Link is a request token that is worth signing in for.
type Link struct {
	Request RequestToken
	// Consumer is without its secrets.
	Consumer Consumer
}

// CheckLink reports whether a request token is worth signing in for.
func (c *Consent) CheckLink(ctx context.Context, requestTokenID string) error {
	_, err := c.OpenLink(ctx, requestTokenID)
	return err
}

// OpenLink is CheckLink, and returns what it has read. The Link is set with
// ErrConsumerDisabled and ErrCallbackNotAllowed too.
func (c *Consent) OpenLink(ctx context.Context, requestTokenID string) (Link, error) {
	t, _, err := c.request(ctx, requestTokenID)
	if err != nil {
		return Link{}, err
	}
	terms, err := c.termsOf(ctx, t)
	return Link{Request: terms.request, Consumer: terms.consumer}, err
}

func (c *Consent) termsOf(ctx context.Context, t RequestToken) (terms, error) {
	found, err := c.service.termsOf(ctx, t)
	if errors.Is(err, ErrUnknown) {
		err = ErrLinkUsed
	}
	return found, err
}

func (c *Consent) request(ctx context.Context, id string) (RequestToken, *Approval, error) {
	t, approval, err := c.service.pendingRequest(ctx, id)
	switch {
	case isOutage(err):
	case errors.Is(err, ErrUnknown):
		err = ErrLinkUsed
	case err != nil:
		err = ErrLinkExpired
	}
	return t, approval, err
}

// Callback returns the address to which the person may be sent with their answer.
// There is none if the consumer cannot be read.
func (c *Consent) Callback(ctx context.Context, t RequestToken) (Callback, bool) {
	consumer, err := c.service.store.Consumer(ctx, t.ConsumerID)
	if err != nil {
		return Callback{}, false
	}
	return t.CallbackFor(consumer)
}

// onProject returns the person as a caller scoped to the project, which is where
// their roles show, to the page and to the policy.
func (c *Consent) onProject(ctx context.Context, p Person, projectID string) (Caller, error) {
	if projectID == "" || !couldBeProjectID(projectID) {
		return Caller{}, ErrNoRole
	}
	caller := p.caller
	if caller.token.field("token.project.id").Str != projectID {
		scoped, err := c.people.ScopeTo(ctx, caller.token.ID, projectID)
		if err != nil {
			return Caller{}, err
		}
		if caller, err = c.service.Identify(ctx, scoped); err != nil {
			return Caller{}, err
		}
	}
	return caller, caller.mayAuthorize()
}

// Answer is the outcome of Approve.
type Answer struct {
	Request  RequestToken
	Approval Approval
	// Repeated says that this call granted nothing new.
	Repeated bool
}

// Approve is Service.Authorize for a person. The same person granting the same
// roles again, as by a double click, gets the first approval. Any other second
// answer is ErrAuthorized.
func (c *Consent) Approve(ctx context.Context, p Person, requestTokenID string, roleIDs []string) (Answer, error) {
	return c.ApproveOn(ctx, p, requestTokenID, "", roleIDs)
}

// ApproveOn is Approve with the project that the person chose. That counts only
// if the request token names none.
func (c *Consent) ApproveOn(ctx context.Context, p Person, requestTokenID, projectID string, roleIDs []string) (Answer, error) {
	return c.ApproveWith(ctx, p, requestTokenID, Choice{ProjectID: projectID, RoleIDs: roleIDs})
}

// Choice is what a person approves.
type Choice struct {
	// ProjectID counts only if the request token names no project.
	ProjectID string
	RoleIDs   []string
	// Lifetime, if above 0, is the longest that the grant may last from now, whatever
	// the consumer's settings are by then.
	Lifetime time.Duration
}

// matches reports whether an earlier approval is for this choice, and lasts no longer.
func (ch Choice) matches(a Approval) bool {
	short := ch.Lifetime <= 0 || !a.LatestEnd.IsZero() && a.LatestEnd.Sub(a.GrantedAt) <= ch.Lifetime
	return short && a.ProjectID == ch.ProjectID && len(a.Roles) == len(ch.RoleIDs) &&
		!slices.ContainsFunc(a.Roles, func(r Role) bool { return !slices.Contains(ch.RoleIDs, r.ID) })
}

// ApproveWith is Approve with all that the person chose.
func (c *Consent) ApproveWith(ctx context.Context, p Person, requestTokenID string, choice Choice) (Answer, error) {
	t, _, err := c.request(ctx, requestTokenID)
	if err == nil {
		err = c.checkEnabled(ctx, p)
	}
	if err != nil {
		return Answer{}, err
	}
	choice.ProjectID = cmp.Or(t.ProjectID, choice.ProjectID)
	caller, err := c.onProject(ctx, p, choice.ProjectID)
	if err != nil {
		return Answer{}, err
	}
	choice.RoleIDs = slices.Compact(slices.Sorted(slices.Values(choice.RoleIDs)))
	roles := make([]Role, len(choice.RoleIDs))
	for i, id := range choice.RoleIDs {
		roles[i].ID = id
	}
	approval, refusal := c.service.authorize(ctx, caller, t.ID, roles, choice.Lifetime)
	if refusal == nil {
		return Answer{Request: t, Approval: approval}, nil
	}
	if isOutage(refusal) {
		return Answer{}, refusal
	}
	_, first, err := c.request(ctx, t.ID)
	if err != nil {
		return Answer{}, err
	}
	if !errors.Is(refusal, ErrAuthorized) || first == nil || first.UserID != p.UserID() || !choice.matches(*first) {
		return Answer{}, refusal
	}
	return Answer{Request: t, Approval: *first, Repeated: true}, nil
}

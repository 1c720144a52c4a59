package oauth

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"
)

// Consent is what a person does in a browser: sign in, answer a request token,
// and review what they have granted. It grants and revokes through Service, so
// the API's policy holds here too.
type Consent struct {
	service  *Service
	sessions SessionStore
	people   People
}

// NewConsent makes a Consent. Any number of them may share one SessionStore.
func NewConsent(service *Service, sessions SessionStore, people People) *Consent {
	return &Consent{service: service, sessions: sessions, people: people}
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

// everydayRoles are the only ones that the page suggests, because the proxy cannot
// see what any other role allows or implies.
var everydayRoles = []string{"member", "_member_", "reader"}

// Project is a Keystone project. Its names are empty where the person may not see them.
type Project struct {
	ID, Name, DomainName string
	Disabled             bool
}

// Offer is a role that a person holds and may grant.
type Offer struct {
	Role
	Admin bool
	// Suggested is never true of an Admin role.
	Suggested bool
}

// Question is a request token as it is put to one person.
type Question struct {
	Request RequestToken
	// Consumer is without its secret.
	Consumer Consumer
	Project  Project
	Offers   []Offer
	// Lifetime is how long the access would last; 0 is until it is revoked.
	Lifetime time.Duration
	// Approval is this person's earlier answer, if any.
	Approval *Approval
}

// CheckLink reports whether a request token is worth signing in for.
func (c *Consent) CheckLink(ctx context.Context, requestTokenID string) error {
	_, _, err := c.request(ctx, requestTokenID)
	return err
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

// Ask gathers what a person must know to answer. It returns ErrAuthorized if
// someone else has approved. With ErrNoRole and ErrScopeFixed, Project.ID is set.
func (c *Consent) Ask(ctx context.Context, p Person, requestTokenID string) (Question, error) {
	t, approval, err := c.request(ctx, requestTokenID)
	if err != nil {
		return Question{}, err
	}
	if approval != nil && approval.UserID != p.UserID() {
		return Question{}, ErrAuthorized
	}
	caller, err := c.onProject(ctx, p, t.ProjectID)
	if err != nil {
		return Question{Project: Project{ID: t.ProjectID}}, err
	}
	consumer, err := c.service.store.Consumer(ctx, t.ConsumerID)
	if errors.Is(err, ErrUnknown) {
		err = ErrLinkUsed
	}
	if err != nil {
		return Question{}, err
	}
	consumer = consumer.withoutSecrets()
	project := caller.token.field("token.project")
	return Question{
		Request:  t,
		Consumer: consumer,
		Project:  Project{ID: t.ProjectID, Name: project.Get("name").Str, DomainName: project.Get("domain.name").Str},
		Offers:   c.offers(caller.token),
		Lifetime: c.service.opts.AccessTokenTTL,
		Approval: approval,
	}, nil
}

// onProject returns the person as a caller scoped to the project, which is where
// their roles show, to the page and to the policy.
func (c *Consent) onProject(ctx context.Context, p Person, projectID string) (Caller, error) {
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

func (c *Consent) offers(scoped Token) []Offer {
	var offers []Offer
	for _, role := range scoped.field("token.roles").Array() {
		o := Offer{Role: Role{ID: role.Get("id").Str, Name: role.Get("name").Str}}
		named := func(name string) bool { return strings.EqualFold(name, o.Name) }
		o.Admin = named("admin") || slices.ContainsFunc(c.service.opts.Policy.AdminRoles, named)
		o.Suggested = !o.Admin && slices.ContainsFunc(everydayRoles, named)
		offers = append(offers, o)
	}
	slices.SortFunc(offers, func(a, b Offer) int { return strings.Compare(a.Name, b.Name) })
	return offers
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
	t, _, err := c.request(ctx, requestTokenID)
	if err != nil {
		return Answer{}, err
	}
	caller, err := c.onProject(ctx, p, t.ProjectID)
	if err != nil {
		return Answer{}, err
	}
	roleIDs = slices.Compact(slices.Sorted(slices.Values(roleIDs)))
	roles := make([]Role, len(roleIDs))
	for i, id := range roleIDs {
		roles[i].ID = id
	}
	approval, refusal := c.service.Authorize(ctx, caller, t.ID, roles)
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
	if !errors.Is(refusal, ErrAuthorized) || first == nil || first.UserID != p.UserID() || !hasExactly(first.Roles, roleIDs) {
		return Answer{}, refusal
	}
	return Answer{Request: t, Approval: *first, Repeated: true}, nil
}

func hasExactly(roles []Role, distinctIDs []string) bool {
	return len(roles) == len(distinctIDs) &&
		!slices.ContainsFunc(roles, func(r Role) bool { return !slices.Contains(distinctIDs, r.ID) })
}

// Deny ends a request token that has no approval, and returns it. That needs no
// role, so that a person who was sent a stranger's link can refuse it.
func (c *Consent) Deny(ctx context.Context, p Person, requestTokenID string) (RequestToken, error) {
	if !p.caller.inPerson {
		return RequestToken{}, errDelegatedCaller
	}
	t, _, err := c.request(ctx, requestTokenID)
	if err != nil {
		return RequestToken{}, err
	}
	return t, c.service.store.DenyRequestToken(ctx, t)
}

package oauth

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
)

// ErrNoProject says that the person must choose a project, and has none.
var ErrNoProject = Refusal(Forbidden, "role_not_held", "You have no role on any project.")

// everydayRoles are the only ones suggested where the consumer names none. The
// proxy cannot see what any other role allows or implies.
var everydayRoles = []string{"member", "_member_", "reader"}

// Offer is a role that a person holds and may grant.
type Offer struct {
	Role
	Admin bool
	// Suggested is never true of an Admin role.
	Suggested bool
	// Includes names the roles that come with it: as Keystone tells an admin, and otherwise as is usual.
	Includes []string
}

// Question is a request token as it is put to one person.
type Question struct {
	Request RequestToken
	// Consumer is without its secrets.
	Consumer Consumer
	// Choices is set if the person must first choose among these projects. Project and
	// the roles are then empty.
	Choices []Project
	Project Project
	Offers  []Offer
	// Lacking are the requested roles that the person does not hold on the project.
	// Barred are those that they hold, and may not grant to this consumer.
	Lacking, Barred []string
	// Lifetime is how long the access would last; 0 is until it is revoked.
	Lifetime time.Duration
	// MembershipEnd, if set, is when the roles from the groups of the person's single
	// sign-on stop working in a delegation before its end, unless the person signs in again before.
	MembershipEnd time.Time
	// Approval is this person's earlier answer, if any.
	Approval *Approval
}

// Ask gathers what a person must know to answer. It returns ErrAuthorized if
// someone else has approved. With ErrNoRole and ErrScopeFixed, Project.ID is set.
func (c *Consent) Ask(ctx context.Context, p Person, requestTokenID string) (Question, error) {
	return c.AskOn(ctx, p, requestTokenID, "")
}

// AskOn is Ask with the project that the person chose, if any. That counts only if
// the request token names none.
func (c *Consent) AskOn(ctx context.Context, p Person, requestTokenID, projectID string) (Question, error) {
	t, approval, err := c.request(ctx, requestTokenID)
	if err != nil {
		return Question{}, err
	}
	if approval != nil && approval.UserID != p.UserID() {
		return Question{}, ErrAuthorized
	}
	terms, err := c.termsOf(ctx, t)
	if err == nil {
		err = c.checkEnabled(ctx, p)
	}
	if err != nil {
		return Question{}, err
	}
	q := Question{Request: t, Consumer: terms.consumer, Lifetime: terms.lifetime, Approval: approval}
	if approval != nil {
		projectID = approval.ProjectID
	}
	if q.Project.ID = cmp.Or(t.ProjectID, projectID); q.Project.ID == "" {
		if q.Choices, err = c.projectsOf(ctx, p); len(q.Choices) != 1 {
			return q, err
		}
		q.Project.ID, q.Choices = q.Choices[0].ID, nil
	}
	caller, err := c.onProject(ctx, p, q.Project.ID)
	if err != nil {
		return Question{Project: q.Project}, err
	}
	project := caller.token.field("token.project")
	q.Project.Name, q.Project.DomainName = project.Get("name").Str, project.Get("domain.name").Str
	end, err := c.checkMappedRoles(ctx, caller, q.Project.ID)
	if err != nil {
		return Question{Project: q.Project}, err
	}
	if q.Lifetime == 0 || end.Before(c.service.now().Add(q.Lifetime)) {
		q.MembershipEnd = end
	}
	implied, certain := c.implicationsFor(ctx, caller)
	q.offer(caller.token, terms, c.service.opts.Policy.AdminRoles, implied, certain)
	return q, nil
}

// offer sorts the roles of the person's token into those offered and those barred,
// and notes the requested ones that the token lacks. A role is barred for what it implies
// only if that is certain.
func (q *Question) offer(scoped Token, terms terms, adminRoles []string, implied implications, certain bool) {
	requested := q.Request.RoleNames()
	held := scoped.strings("token.roles.#.name")
	isAdmin := func(name string) bool { return strings.EqualFold(name, "admin") || hasName(adminRoles, name) }
	undelegable := func(name string) bool { return hasName(terms.undelegable, name) }
	for _, role := range scoped.field("token.roles").Array() {
		o := Offer{Role: Role{ID: role.Get("id").Str, Name: role.Get("name").Str}}
		o.Includes = implied.of(o.Name, held)
		o.Admin = isAdmin(o.Name) || certain && slices.ContainsFunc(o.Includes, isAdmin)
		o.Suggested = !o.Admin && (requested != nil || hasName(everydayRoles, o.Name))
		if terms.allows(o.Role) && (!certain || !slices.ContainsFunc(o.Includes, undelegable)) {
			q.Offers = append(q.Offers, o)
		} else if hasName(requested, o.Name) {
			q.Barred = append(q.Barred, o.Name)
		}
	}
	slices.SortFunc(q.Offers, func(a, b Offer) int { return strings.Compare(a.Name, b.Name) })
	for _, name := range requested {
		if !hasName(held, name) {
			q.Lacking = append(q.Lacking, name)
		}
	}
}

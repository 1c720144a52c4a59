package oauth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"
)

// ErrNoProject says that the person must choose a project, and has none.
var ErrNoProject = Refusal(Forbidden, "role_not_held", "You have no role on any project.")

// everydayRoles are the only ones suggested where the consumer names none. The
// proxy cannot see what any other role allows or implies.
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
	// sign-on stop working in a delegation, unless the person signs in again before.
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
	terms, err := c.service.termsOf(ctx, t)
	if errors.Is(err, ErrUnknown) {
		err = ErrLinkUsed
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
	q.MembershipEnd = c.membershipEnd(ctx, caller)
	q.offer(caller.token, terms, c.service.opts.Policy.AdminRoles)
	return q, nil
}

// projectsOf returns the projects that a person can grant, in the order of their names.
func (c *Consent) projectsOf(ctx context.Context, p Person) ([]Project, error) {
	projects, err := c.people.Projects(ctx, p.caller.token.ID)
	if err != nil {
		return nil, err
	}
	if projects = slices.DeleteFunc(projects, func(p Project) bool { return p.Disabled }); len(projects) == 0 {
		return nil, ErrNoProject
	}
	slices.SortFunc(projects, func(a, b Project) int {
		return cmp.Or(strings.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)), strings.Compare(a.ID, b.ID))
	})
	return projects, nil
}

// offer sorts the roles of the person's token into those offered and those barred,
// and notes the requested ones that the token lacks.
func (q *Question) offer(scoped Token, terms terms, adminRoles []string) {
	requested := q.Request.RoleNames()
	var held []string
	for _, role := range scoped.field("token.roles").Array() {
		o := Offer{Role: Role{ID: role.Get("id").Str, Name: role.Get("name").Str}}
		held = append(held, o.Name)
		o.Admin = strings.EqualFold(o.Name, "admin") || hasName(adminRoles, o.Name)
		o.Suggested = !o.Admin && (requested != nil || hasName(everydayRoles, o.Name))
		if terms.allows(o.Role) {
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

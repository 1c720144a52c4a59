package oauth

import (
	"context"
	"slices"
	"time"
)

// Overview is all that a person has granted.
type Overview struct {
	// Grants are in every state, newest first.
	Grants []Grant
	// BySSO says that the person has signed in by single sign-on, with mapped groups.
	BySSO bool
	// MembershipEnd is set if Keystone forgets those groups before some grant ends.
	MembershipEnd time.Time
}

// HasEnded reports whether the grant has expired or was revoked.
func (g Grant) HasEnded() bool { return g.State.ended() }

// Overview lists a person's grants, with what their own token shows to be wrong with them.
func (c *Consent) Overview(ctx context.Context, p Person) (Overview, error) {
	every := []State{StateApproved, StateActive, StatePaused, StateExpired, StateRevoked}
	found, err := c.service.Grants(ctx, p.caller, GrantFilter{UserID: p.UserID(), States: every}, Page{})
	if err != nil {
		return Overview{}, err
	}
	sortNewestFirst(found.Grants)
	grants, err := c.withConsumers(ctx, found.Grants)
	if err != nil || len(grants) == 0 {
		return Overview{}, err
	}
	// Keystone is asked last and briefly: a person must be able to revoke without it.
	ctx, cancel := context.WithTimeout(ctx, 2*lookTimeout)
	defer cancel()
	if projects, err := c.people.Projects(ctx, p.caller.token.ID); err == nil {
		projects = slices.DeleteFunc(projects, func(project Project) bool {
			return !slices.ContainsFunc(grants, func(g Grant) bool { return g.ProjectID == project.ID })
		})
		c.nameDomains(ctx, p, projects)
		setProjects(grants, projects)
		c.findMissingRoles(ctx, p, grants)
	}
	o := Overview{Grants: grants, BySSO: p.caller.token.hasMappedGroups()}
	if end, _ := c.membershipEnd(ctx, p.caller); slices.ContainsFunc(grants, func(g Grant) bool {
		return !g.HasEnded() && (g.ExpiresAt.IsZero() || g.ExpiresAt.After(end))
	}) {
		o.MembershipEnd = end
	}
	return o, nil
}

// findMissingRoles pauses each grant that has a role which the person no longer has. The
// store learns that only from the next login. If there are too many projects to look at,
// those with a paused grant come first.
func (c *Consent) findMissingRoles(ctx context.Context, p Person, grants []Grant) {
	usable := func(g Grant) bool { return g.Project.Name != "" && !g.Project.Disabled }
	var projectIDs []string
	for _, state := range []State{StatePaused, StateActive} {
		for _, g := range grants {
			if g.State == state && usable(g) && !slices.Contains(projectIDs, g.ProjectID) {
				projectIDs = append(projectIDs, g.ProjectID)
			}
		}
	}
	tokens := c.tokensOn(ctx, p, projectIDs)
	for i := range grants {
		g := &grants[i]
		token, looked := tokens[g.ProjectID]
		if g.State != StateActive && g.State != StatePaused || !looked && usable(*g) {
			continue
		}
		g.RolesKnown = true
		held := token.strings("token.roles.#.id")
		for _, role := range g.Roles {
			// A token never shows a domain's own role, only those that it implies.
			if !slices.Contains(held, role.ID) && (role.DomainID == "" || !looked) {
				g.State, g.MissingRoles = StatePaused, append(g.MissingRoles, role.Name)
			}
		}
	}
}

// GrantState returns the state of one of the person's grants, or "" if it is not remembered.
func (c *Consent) GrantState(ctx context.Context, p Person, id string) (State, error) {
	t, err := c.service.grantOf(ctx, p.caller, p.UserID(), id)
	if hasKind(err, NotFound) {
		return "", nil
	}
	return t.State, err
}

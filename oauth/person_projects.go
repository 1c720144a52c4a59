package oauth

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

// A page may ask Keystone for the person's token on several projects, to learn their
// domains or roles. These bound what that costs.
const (
	maxLookedAtProjects = 20
	concurrentLooks     = 4
	lookTimeout         = 3 * time.Second
)

// Project is a Keystone project. Its names are empty where the person may not see them.
type Project struct {
	ID, Name, DomainName string
	Disabled             bool

	DomainID, Description string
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
	if len(projects) > 1 {
		c.nameDomains(ctx, p, projects)
	}
	slices.SortFunc(projects, func(a, b Project) int {
		return cmp.Or(strings.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)), strings.Compare(a.DomainName, b.DomainName), strings.Compare(a.ID, b.ID))
	})
	return projects, nil
}

// nameDomains fills in DomainName where it can. Keystone lists projects with only their
// domain's id, and tells a member the name only in a token for one of its projects.
func (c *Consent) nameDomains(ctx context.Context, p Person, projects []Project) {
	own := p.caller.token.field("token.user.domain")
	names := map[string]string{own.Get("id").Str: own.Get("name").Str}
	var samples []string
	for _, project := range projects {
		if _, seen := names[project.DomainID]; !seen && project.DomainID != "" && !project.Disabled {
			names[project.DomainID], samples = "", append(samples, project.ID)
		}
	}
	for _, token := range c.tokensOn(ctx, p, samples) {
		domain := token.field("token.project.domain")
		names[domain.Get("id").Str] = domain.Get("name").Str
	}
	for i, project := range projects {
		projects[i].DomainName = cmp.Or(project.DomainName, names[project.DomainID])
	}
}

// tokensOn returns the person's token on each of the first projects. Those that Keystone
// refuses, or does not give in time, are left out.
func (c *Consent) tokensOn(ctx context.Context, p Person, projectIDs []string) map[string]Token {
	ctx, cancel := context.WithTimeout(ctx, lookTimeout)
	defer cancel()
	tokens := make([]Token, min(len(projectIDs), maxLookedAtProjects))
	var looks errgroup.Group
	looks.SetLimit(concurrentLooks)
	for i := range tokens {
		looks.Go(func() error {
			if p.caller.token.field("token.project.id").Str == projectIDs[i] {
				tokens[i] = p.caller.token
			} else if token, err := c.service.keystone.Rescope(ctx, p.caller.token.ID, projectIDs[i]); err == nil {
				tokens[i] = token
			}
			return nil
		})
	}
	_ = looks.Wait() // none fails
	found := map[string]Token{}
	for i, token := range tokens {
		if token.ID != "" {
			found[projectIDs[i]] = token
		}
	}
	return found
}

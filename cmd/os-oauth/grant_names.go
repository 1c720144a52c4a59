package main

import (
	"context"
	"errors"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
)

// shownGrant is a grant with the names of what it refers to. A name that the caller may not read is empty.
type shownGrant struct {
	api.Grant
	UserName      string `json:"user_name"`
	UserDomain    string `json:"user_domain"`
	ProjectName   string `json:"project_name"`
	ProjectDomain string `json:"project_domain"`
	Application   string `json:"application"`
	// UserMissing says that Keystone does not find the user: deleted, or out of LDAP's sight.
	UserMissing bool `json:"user_missing"`
}

func (g shownGrant) user() string { return inDomain(g.UserName, g.UserDomain) }

func (g shownGrant) project() string { return inDomain(g.ProjectName, g.ProjectDomain) }

func (g shownGrant) userNote() string {
	if g.UserMissing {
		return " (deleted or not found)"
	}
	return ""
}

func (g shownGrant) label() string {
	if g.Label == nil {
		return quoted("")
	}
	return quoted(*g.Label)
}

// inDomain spells a name as "openstack role assignment list --names" does.
func inDomain(name, domain string) string {
	if name == "" || domain == "" {
		return name
	}
	return name + "@" + domain
}

// once remembers the answer for each id, so that a long list asks for each name one time.
func once[T any](ask func(id string) (T, error)) func(id string) (T, error) {
	var mutex sync.Mutex
	answers := map[string]func() (T, error){}
	return func(id string) (T, error) {
		mutex.Lock()
		if answers[id] == nil {
			answers[id] = sync.OnceValues(func() (T, error) { return ask(id) })
		}
		answer := answers[id]
		mutex.Unlock()
		return answer()
	}
}

// describe adds the names. A failure to read one leaves it out, because the ids are enough to act on.
func describe(ctx context.Context, session *api.Session, grants []api.Grant) ([]shownGrant, error) {
	lookUp := func(kind api.Kind) func(string) (api.Resource, error) {
		return once(func(id string) (api.Resource, error) { return session.Resource(ctx, kind, id) })
	}
	users, projects, domains := lookUp(api.User), lookUp(api.Project), lookUp(api.Domain)
	applications := once(func(id string) (string, error) { return session.Description(ctx, id) })
	ownProjects := sync.OnceValue(func() []api.Resource { return session.OwnProjects(ctx) })

	shown := make([]shownGrant, len(grants))
	var lookups errgroup.Group
	lookups.SetLimit(api.LookupsAtOnce)
	for i, grant := range grants {
		lookups.Go(func() error {
			g := &shown[i]
			user, err := users(grant.UserID)
			if g.Grant, g.UserMissing = grant, errors.Is(err, api.ErrUnknown); g.UserMissing && (grant.State == api.Active || grant.State == api.Paused) {
				// Asking for one grant ends it if Keystone has deleted its trust with the user.
				if now, err := session.Grant(ctx, grant.ID); err == nil {
					g.Grant = now
				}
			}
			project, err := projects(grant.ProjectID)
			if err != nil {
				if at := slices.IndexFunc(ownProjects(), func(own api.Resource) bool { return own.ID == grant.ProjectID }); at >= 0 {
					project = ownProjects()[at]
				}
			}
			userDomain, _ := domains(user.DomainID)
			projectDomain, _ := domains(project.DomainID)
			g.UserName, g.UserDomain, g.ProjectName, g.ProjectDomain = user.Name, userDomain.Name, project.Name, projectDomain.Name
			g.Application, _ = applications(grant.ConsumerID)
			return context.Cause(ctx)
		})
	}
	return shown, lookups.Wait()
}

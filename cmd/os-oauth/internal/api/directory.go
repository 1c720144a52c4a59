package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// LookupsAtOnce is how many names a command asks Keystone for at the same time.
const LookupsAtOnce = 4

// Kind is a kind of thing in Keystone.
type Kind string

// The kinds that grants refer to.
const (
	User    Kind = "user"
	Project Kind = "project"
	Domain  Kind = "domain"
)

// Resource is a user, a project, a domain or a role.
type Resource struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	DomainID string `json:"domain_id"`
}

// ErrUnknown says that Keystone has nothing with that id or name.
var ErrUnknown = errors.New("not found")

// AmbiguousError says that several domains have that name.
type AmbiguousError struct {
	Kind    Kind
	Matches []Resource
}

func (e *AmbiguousError) Error() string {
	domains := make([]string, len(e.Matches))
	for i, match := range e.Matches {
		domains[i] = match.DomainID
	}
	return fmt.Sprintf("more than one %s has the name %q: add --%[1]s-domain with one of %[3]s", e.Kind, e.Matches[0].Name, strings.Join(domains, ", "))
}

// resources is Keystone's answer for one thing or a list.
type resources struct {
	User, Project, Domain    Resource
	Users, Projects, Domains []Resource
}

// Resource returns the thing with that id.
func (s *Session) Resource(ctx context.Context, kind Kind, id string) (Resource, error) {
	if CheckID(string(kind), id) != nil {
		return Resource{}, ErrUnknown
	}
	var answer resources
	err := s.get(ctx, s.client.url(string(kind)+"s", id), &answer)
	found := map[Kind]Resource{User: answer.User, Project: answer.Project, Domain: answer.Domain}[kind]
	if HasStatus(err, http.StatusNotFound) || err == nil && found.ID == "" {
		return Resource{}, ErrUnknown
	}
	return found, err
}

// Find takes the text as an id and then as a name, as the openstack command does. domainID may be empty.
func (s *Session) Find(ctx context.Context, kind Kind, text, domainID string) (Resource, error) {
	found, err := s.Resource(ctx, kind, text)
	if err == nil && (domainID == "" || found.DomainID == domainID) {
		return found, nil
	}
	query := url.Values{"name": {text}}
	if domainID != "" {
		query.Set("domain_id", domainID)
	}
	var answer resources
	err = s.get(ctx, s.client.url(string(kind)+"s")+"?"+query.Encode(), &answer)
	matches := map[Kind][]Resource{User: answer.Users, Project: answer.Projects, Domain: answer.Domains}[kind]
	if HasStatus(err, http.StatusForbidden) && kind == Project {
		for _, own := range s.OwnProjects(ctx) {
			if (strings.EqualFold(own.ID, text) || strings.EqualFold(own.Name, text)) && (domainID == "" || own.DomainID == domainID) {
				matches, err = append(matches, own), nil
			}
		}
	}
	switch {
	case err != nil && !HasStatus(err, http.StatusNotFound):
		return Resource{}, err
	case len(matches) == 0:
		return Resource{}, ErrUnknown
	case len(matches) > 1:
		return Resource{}, &AmbiguousError{kind, matches}
	}
	return matches[0], nil
}

// OwnProjects returns the caller's projects, which anyone may list. After a failure there are none.
func (s *Session) OwnProjects(ctx context.Context) []Resource {
	var answer resources
	_ = s.get(ctx, s.client.url("auth", "projects"), &answer)
	return answer.Projects
}

// UnknownRoles returns the names that no role in Keystone has. If the caller may not list roles, there are none.
func (s *Session) UnknownRoles(ctx context.Context, names []string) []string {
	var answer struct {
		Roles     []Resource
		Truncated bool
	}
	if len(names) == 0 || s.get(ctx, s.client.url("roles"), &answer) != nil || answer.Truncated {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return slices.ContainsFunc(answer.Roles, func(role Resource) bool { return strings.EqualFold(role.Name, name) })
	})
}

// Description returns what a consumer is called.
func (s *Session) Description(ctx context.Context, consumerID string) (string, error) {
	var answer consumerEnvelope
	err := s.get(ctx, s.consumerURL(consumerID), &answer)
	return attribute[string](answer, "description"), err
}

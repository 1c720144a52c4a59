package oauth

import (
	"context"
	"errors"
	"strings"
)

// Scope is what a login asks its token to be scoped to. The zero Scope asks for nothing.
type Scope struct {
	// Other is set for anything but one project, "unscoped" included.
	Other bool
	// A project is named by its id, or by its name and perhaps its domain.
	ProjectID, ProjectName, DomainID, DomainName string
}

// isProject reports whether the scope is sure to fit a token of that project.
func (s Scope) isProject(id string) bool {
	return s == Scope{} || !s.Other && s.ProjectID == id
}

// fits compares as Keystone does: an id counts before a name, and names ignore letter case.
func (s Scope) fits(t Token) bool {
	if s == (Scope{}) {
		return true
	}
	project := t.field("token.project")
	if s.Other || s.ProjectID != "" || s.ProjectName == "" {
		return s.isProject(project.Get("id").Str)
	}
	sameDomain := s.DomainID == project.Get("domain.id").Str ||
		s.DomainID == "" && (s.DomainName == "" || strings.EqualFold(s.DomainName, project.Get("domain.name").Str))
	return sameDomain && strings.EqualFold(s.ProjectName, project.Get("name").Str)
}

func errWrongScope(t Token) *Error {
	return Refusal(Unauthenticated, "wrong_scope",
		"This grant is for the project %q (%s), and the login asks for another scope. Leave the scope out, for example by unsetting OS_PROJECT_NAME and OS_PROJECT_ID.",
		t.field("token.project.name").Str, t.field("token.project.id").Str)
}

// LogInAgain answers a login by the method "token" that Screen has refused. A delegated token
// that asks for its own project gets itself back, after it has been validated anew. It can
// get nothing else, and any other refusal of Screen is returned as it is.
func (s *Service) LogInAgain(ctx context.Context, id Secret, scope Scope, catalog bool, refusal error) (DelegatedToken, error) {
	if scope.Other || !errors.Is(refusal, errDelegatedCaller) {
		return DelegatedToken{}, refusal
	}
	id = sendable(id)
	switch own, err := s.Reviewer().AfterForbidden(ctx, Validation{Caller: id, Subject: id, ValidateOptions: ValidateOptions{Catalog: catalog}}); {
	case isOutage(err):
		return DelegatedToken{}, err
	case err != nil || own.Action != ShowToken:
		return DelegatedToken{}, ErrBadCaller
	case !scope.fits(own.Token.Token):
		return DelegatedToken{}, about(own.Token.Access.Delegation, true, refusal)
	default:
		return own.Token, nil
	}
}

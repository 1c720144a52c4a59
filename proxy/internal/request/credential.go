package request

import (
	"regexp"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// CredentialMethod is the login method of application credentials.
const CredentialMethod = "application_credential"

var credentialSecret = regexp.MustCompile(oauth.CredentialSecretPrefix + `[0-9a-f]{64}`)

// GrantCredential returns the login's application credential, if its id is a grant's.
func (l Login) GrantCredential() (id string, secret oauth.Secret, found bool) {
	credential := Member(l.Identity(), CredentialMethod)
	id = Member(credential, "id").Str
	return id, oauth.Secret(Member(credential, "secret").Str), strings.HasPrefix(id, oauth.CredentialIDPrefix)
}

// HoldsGrantSecret reports whether the body may hold a grant's secret, in any place and
// spelling: under a mistyped key, as a password, or in a member that a later one replaces.
func (l Login) HoldsGrantSecret() bool {
	_, _, found := l.GrantCredential()
	return found || holdsSecret(l.document)
}

// HoldsGrantSecret is the same for a body that WithBody has read, and that need not be JSON.
func (r *Request) HoldsGrantSecret() bool {
	login, _ := parseLogin(r.body)
	return login.HoldsGrantSecret() || credentialSecret.Match(r.body)
}

func holdsSecret(value gjson.Result) (found bool) {
	if !strings.Contains(value.Raw, `\u`) {
		return credentialSecret.MatchString(value.Raw)
	}
	if value.Type == gjson.String {
		return credentialSecret.MatchString(exactly(value).Str)
	}
	value.ForEach(func(key, member gjson.Result) bool {
		found = holdsSecret(key) || holdsSecret(member)
		return !found
	})
	return found
}

// Scope is what the login asks its token to be scoped to.
func (l Login) Scope() oauth.Scope {
	scope := Member(l.auth, "scope")
	if scope.Type == gjson.Null || scope.IsObject() && len(scope.Map()) == 0 {
		return oauth.Scope{}
	}
	project := Member(scope, "project")
	found := oauth.Scope{
		ProjectID: Member(project, "id").Str, ProjectName: Member(project, "name").Str,
		DomainID: Member(project, "domain", "id").Str, DomainName: Member(project, "domain", "name").Str,
	}
	found.Other = len(scope.Map()) > 1 || found.ProjectID+found.ProjectName == ""
	return found
}

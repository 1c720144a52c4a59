package oauth

import (
	"context"
	"errors"
	"slices"
	"strings"
)

// Policy says who may do what. Role names match in any letter case, as in Keystone.
type Policy struct {
	AdminRoles       []string
	ReaderRoles      []string
	AuthorizeRoles   []string
	UserConsumers    bool
	ExtraAuthMethods []string
	// UndelegableRoles may be granted to no consumer, and nor may a role that implies one.
	UndelegableRoles []string
}

// personalMethods are the logins that a user performs in person.
var personalMethods = []string{"password", "token", "totp", "external", "kerberos", "mapped", "openid", "saml2", "x509"}

var (
	errDelegatedCaller = Refusal(Forbidden, "delegated_caller", "A token issued via delegation cannot do this.")
	errNotAllowed      = Refusal(Forbidden, "not_allowed", "You are not authorized to perform the requested action.")
)

// Caller is the holder of a valid Keystone token, as Identify found it. The zero
// Caller may do nothing.
type Caller struct {
	UserID string

	token Token
	// inPerson is false for every kind of delegation.
	inPerson bool
	// admin, reader and authorizer are what Policy grants to the token's roles.
	admin, reader, authorizer bool
}

// Identify asks Keystone whose token this is.
func (s *Service) Identify(ctx context.Context, id Secret) (Caller, error) {
	token, err := s.guards.selfValidate(ctx, id)
	switch {
	case errors.Is(err, ErrTokenHidden):
		// Only trust tokens without an admin role cannot see themselves.
		return Caller{}, s.guards.aboutToken(id, token, errDelegatedCaller)
	case isOutage(err):
		return Caller{}, err
	}
	switch v := s.guards.classify(ctx, token, err); v.standing {
	case ordinary:
		// The built-in OAuth1's tokens are delegations too, and the proxy cannot apply access rules.
		if !token.field("token.OS-OAUTH1").Exists() && !token.field("token.application_credential.access_rules").Exists() {
			return s.opts.Policy.caller(token), nil
		}
	case delegated:
		return Caller{}, s.guards.aboutToken(id, token, errDelegatedCaller)
	case invalid, suspended:
		return Caller{}, ErrBadCaller
	case undecided:
		return Caller{}, v.why
	}
	return Caller{}, errDelegatedCaller
}

// IsPersonal reports whether a login by that method counts as the user in person.
func (p Policy) IsPersonal(method string) bool {
	return slices.Contains(personalMethods, method) || slices.Contains(p.ExtraAuthMethods, method)
}

func (p Policy) caller(token Token) Caller {
	roles := token.strings("token.roles.#.name")
	hasAny := func(wanted []string) bool {
		return slices.ContainsFunc(roles, func(role string) bool {
			return slices.ContainsFunc(wanted, func(w string) bool { return strings.EqualFold(w, role) })
		})
	}
	methods := token.strings("token.methods")
	impersonal := slices.ContainsFunc(methods, func(m string) bool { return !p.IsPersonal(m) })
	trustID, _ := token.trust()
	system := token.field("token.system.all").Bool()
	return Caller{
		UserID:     token.UserID(),
		token:      token,
		inPerson:   trustID == "" && len(methods) > 0 && !impersonal,
		admin:      (system || token.field("token.project").Exists()) && hasAny(p.AdminRoles),
		reader:     system && hasAny(p.ReaderRoles),
		authorizer: len(p.AuthorizeRoles) == 0 || hasAny(p.AuthorizeRoles),
	}
}

// consumerScope returns the owner to whose consumers the caller is confined, or
// "" if the caller reaches all.
func (p Policy) consumerScope(c Caller, change bool) (ownerID string, err error) {
	switch {
	case c.admin, c.reader && !change:
		return "", nil
	case p.UserConsumers && c.inPerson:
		return c.UserID, nil
	}
	return "", errNotAllowed
}

func (c Caller) mayAuthorize() error {
	switch {
	case !c.inPerson:
		return errDelegatedCaller
	case !c.authorizer:
		return Refusal(Forbidden, "not_allowed", "Your token has none of the roles that may authorize a consumer.")
	}
	return nil
}

func (c Caller) mayManageTokensOf(userID string) error {
	switch {
	case !c.inPerson:
		return errDelegatedCaller
	case !c.admin && c.UserID != userID:
		return errNotAllowed
	}
	return nil
}

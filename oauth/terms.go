package oauth

import (
	"context"
	"slices"
	"strings"
	"time"
)

// The reasons why a request token that was once issued cannot be answered now.
var (
	ErrConsumerDisabled   = Refusal(Forbidden, "consumer_disabled", "The consumer is disabled.")
	ErrCallbackNotAllowed = Refusal(Forbidden, "callback_not_allowed", "The request token's callback is no longer registered for the consumer.")
)

// terms say what may be granted for one request token. They come from the consumer's
// settings, the policy and the request itself.
//
// They are checked at the authorization, and again at the exchange. The exchange is
// atomic with the consumer's revision, so no flow under way escapes a change.
type terms struct {
	// consumer is without its secrets.
	consumer Consumer
	request  RequestToken
	// lifetime is that of the access token; 0 never expires.
	lifetime    time.Duration
	undelegable []string
	// oddProject is set at an authorization for a project whose id is not a UUID. That can
	// make its tokens too short for the guards.
	oddProject bool
}

// termsOf reads the consumer as it is now. The terms are set with ErrConsumerDisabled
// and ErrCallbackNotAllowed too.
func (s *Service) termsOf(ctx context.Context, t RequestToken) (terms, error) {
	consumer, err := s.store.Consumer(ctx, t.ConsumerID)
	if err != nil {
		return terms{}, orNoSuch("request token", err)
	}
	return s.termsWith(consumer, t)
}

func (s *Service) termsWith(consumer Consumer, t RequestToken) (terms, error) {
	found := terms{consumer: consumer.withoutSecrets(), request: t, lifetime: s.opts.AccessTokenTTL, undelegable: s.opts.Policy.UndelegableRoles}
	if own := consumer.Settings.AccessTokenTTL; own != nil {
		found.lifetime = *own
	}
	found.lifetime = shorter(found.lifetime, t.RequestedTTL)
	switch {
	case consumer.Settings.Disabled:
		return found, ErrConsumerDisabled
	case !consumer.Settings.allowCallback(t.Callback):
		return found, ErrCallbackNotAllowed
	}
	return found, nil
}

// shorter takes a life of 0 for an endless one.
func shorter(a, b time.Duration) time.Duration {
	if a <= 0 || b > 0 && b < a {
		return max(b, 0)
	}
	return a
}

// allows reports whether a role may be granted, as far as its name shows.
func (t terms) allows(role Role) bool { return t.checkRole(role) == nil }

func (t terms) checkRole(role Role) error {
	// A domain's own role may have any name and imply any role, so it never matches a list of allowed names.
	outside := func(names []string) bool {
		return len(names) > 0 && (role.DomainID != "" || !hasName(names, role.Name))
	}
	switch {
	case hasName(t.undelegable, role.Name):
		return errRole("The role %.64q cannot be granted to any consumer.", role.Name)
	case outside(t.consumer.Settings.Roles):
		return errRole("The role %.64q is not among those that this consumer may be granted.", role.Name)
	case outside(t.request.RoleNames()):
		return errRole("The role %.64q is not among those that the consumer requested.", role.Name)
	}
	return nil
}

// hasName ignores letter case, as Keystone's policies do.
func hasName(names []string, name string) bool {
	return slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}

func errRole(format string, args ...any) *Error {
	return Refusal(Forbidden, "role_not_allowed", format, args...)
}

// checkAsked refuses what it can before a trust is made, because deleting a trust is
// costly for Keystone. Passing it proves nothing: only checkGranted does.
func (t terms) checkAsked(caller Token, roles []Role) error {
	held := caller.field("token.roles").Array()
	for _, role := range roles {
		if role.ID != "" {
			// Keystone ignores a name beside an id.
			role.Name = ""
			for _, h := range held {
				if h.Get("id").Str == role.ID {
					role.Name = h.Get("name").Str
				}
			}
		}
		if err := t.checkRole(role); role.Name != "" && err != nil {
			return err
		}
	}
	return nil
}

// checkGranted judges a trust by what Keystone says of it, and so by the roles' real
// names, however the user spelled them. Only a token shows which roles those imply.
// The token that is minted for this is given to nobody.
func (s *Service) checkGranted(ctx context.Context, t terms, d Delegation) error {
	for _, role := range d.Roles {
		if err := t.checkRole(role); err != nil {
			return err
		}
	}
	if len(t.undelegable) == 0 && !t.oddProject {
		return nil
	}
	bounded, cancel := context.WithTimeout(ctx, s.opts.KeystoneTimeout)
	defer cancel()
	token, err := s.keystone.Mint(bounded, d.TrustID, false)
	if err != nil {
		return err
	}
	if t.oddProject && !MayBeDelegated(token.ID) {
		return ErrProjectID
	}
	for _, name := range token.strings("token.roles.#.name") {
		if hasName(t.undelegable, name) {
			return errRole("One of these roles implies the role %.64q, which cannot be granted to any consumer.", name)
		}
	}
	return nil
}

package oauth

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"
)

// With single sign-on, Keystone can map a person into groups. Their own tokens
// always have those groups' roles. A trust has them only while Keystone remembers
// the membership, which by default it does not.

var errMappedRole = Refusal(Forbidden, "mapped_role",
	"You hold one of these roles only through a group from your single sign-on, and this cloud does not let you delegate such roles. "+
		"An administrator can allow it by setting authorization_ttl on the identity provider. If that is set, sign in again.")

// Memberships is an optional part of People. Without it, the approval page does not say when a grant would pause.
type Memberships interface {
	// MembershipEnd says when Keystone will forget the first of a user's mapped
	// groups, unless the user signs in again. It is zero if Keystone remembers none.
	MembershipEnd(ctx context.Context, token Secret, userID string) (time.Time, error)
}

func (t Token) hasMappedGroups() bool {
	return len(t.field("token.user.OS-FEDERATION.groups").Array()) > 0
}

// explainMissingRole corrects Keystone's claim that the user lacks a role, if
// their own token shows that they have it. It returns any other error as it is.
func (s *Service) explainMissingRole(ctx context.Context, caller Caller, d Delegation, refusal error) error {
	if e, ok := errors.AsType[*Error](refusal); !ok || e.Reason != ErrNoRole.Reason || !caller.token.hasMappedGroups() {
		return refusal
	}
	scoped := caller.token
	if scoped.field("token.project.id").Str != d.ProjectID {
		var err error
		if scoped, err = s.keystone.Rescope(ctx, caller.token.ID, d.ProjectID); err != nil {
			return refusal
		}
	}
	ids, names := scoped.strings("token.roles.#.id"), scoped.strings("token.roles.#.name")
	for _, role := range d.Roles {
		named := func(name string) bool { return role.ID == "" && strings.EqualFold(name, role.Name) }
		if !slices.Contains(ids, role.ID) && !slices.ContainsFunc(names, named) {
			return refusal
		}
	}
	return errMappedRole
}

// membershipEnd only feeds a notice on the page, so a failure leaves it zero.
func (c *Consent) membershipEnd(ctx context.Context, caller Caller) time.Time {
	memberships, ok := c.people.(Memberships)
	if !ok || !caller.token.hasMappedGroups() {
		return time.Time{}
	}
	end, _ := memberships.MembershipEnd(ctx, caller.token.ID, caller.UserID)
	return end
}

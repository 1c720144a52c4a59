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

var (
	errMappedRole = Refusal(Forbidden, "mapped_role",
		"You hold one of these roles only through a group from your single sign-on, and this cloud does not let you delegate such roles. "+
			"An administrator can allow it by setting authorization_ttl on the identity provider. If that is set, sign in again. Keystone may then need 10 minutes.")
	errMappedRoleCached = Refusal(Forbidden, errMappedRole.Reason,
		"Nothing was granted, because Keystone has not yet noticed that your sign-in renewed the groups of your single sign-on. "+
			"It may need 10 minutes. Approve again then.")
	errMappedProject = Refusal(Forbidden, errMappedRole.Reason,
		"You hold your roles on this project only through a group from your single sign-on, and this cloud does not let you grant such roles. "+
			"An administrator can allow it by setting authorization_ttl on the identity provider. You must then sign in again.")

	// ErrUserDisabled is for a user whose token Keystone still takes, as it can after a single sign-on.
	ErrUserDisabled = Refusal(Forbidden, "user_disabled", "An administrator has disabled your account in this cloud, so you can grant nothing. Ask an administrator.")
)

// Memberships is an optional part of People. Without it, the pages do not say when a grant would pause.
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
	if end, _ := s.keystone.MembershipEnd(ctx, caller.token.ID, caller.UserID); !end.IsZero() {
		return errMappedRoleCached
	}
	return errMappedRole
}

// membershipEnd is zero for a caller without mapped groups, and after a failure.
func (c *Consent) membershipEnd(ctx context.Context, caller Caller) (time.Time, error) {
	if !caller.token.hasMappedGroups() {
		return time.Time{}, nil
	}
	return c.people.MembershipEnd(ctx, caller.token.ID, caller.UserID)
}

// checkMappedRoles says when the caller's mapped groups lapse. It refuses a project on which
// no trust could have any of their roles. Where Keystone does not tell, the approval will.
func (c *Consent) checkMappedRoles(ctx context.Context, caller Caller, projectID string) (time.Time, error) {
	end, unknown := c.membershipEnd(ctx, caller)
	if unknown == nil && end.IsZero() && caller.token.hasMappedGroups() {
		if assigned, err := c.people.AssignedProjects(ctx, caller.token.ID, caller.UserID); err == nil && !slices.Contains(assigned, projectID) {
			return end, errMappedProject
		}
	}
	return end, nil
}

// checkEnabled refuses a federated user whom Keystone shows as disabled.
func (c *Consent) checkEnabled(ctx context.Context, p Person) error {
	if !p.caller.token.field("token.user.OS-FEDERATION").Exists() {
		return nil
	}
	if enabled, err := c.people.UserEnabled(ctx, p.caller.token.ID, p.UserID()); err == nil && !enabled {
		return ErrUserDisabled
	}
	return nil
}

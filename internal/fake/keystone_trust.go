package fake

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

type trusts struct{ byID map[string]*trust }

type trust struct {
	oauth.Trust
	trusteeID, projectID string
	// expiresAt is zero if it never expires.
	expiresAt time.Time
}

func newTrusts() trusts { return trusts{map[string]*trust{}} }

// usable reports whether the trustor still has every delegated role.
func (k *Keystone) usable(t *trust) bool {
	held := k.users[t.TrustorID].roles[t.projectID]
	return !slices.ContainsFunc(t.Roles, func(r oauth.Role) bool { return !slices.Contains(held, r.Name) })
}

// liveTrust returns nil for a trust that is deleted or has expired.
func (k *Keystone) liveTrust(id string) *trust {
	if t := k.trusts.byID[id]; t != nil && (t.expiresAt.IsZero() || k.now().Before(t.expiresAt)) {
		return t
	}
	return nil
}

// checkTrustToken ignores the trust's expiry, as Keystone does while its cache holds the token.
func (k *Keystone) checkTrustToken(t *token) error {
	switch trust := k.trusts.byID[t.trustID]; {
	case trust == nil:
		return oauth.ErrTokenNotFound
	case !k.usable(trust):
		return oauth.ErrTokenSuspended
	}
	return nil
}

func (k *Keystone) issueForTrust(t *trust) oauth.Token {
	var roles []string
	for _, role := range t.Roles {
		roles = append(roles, role.Name)
	}
	return k.issue(token{
		userID: t.TrustorID, ownerID: t.trusteeID, projectID: t.projectID,
		trustID: t.ID, trustRoles: roles, methods: []string{"token", "password"},
	})
}

// ForeignTrustToken returns a token of a new trust between two users, as Heat would hold.
func (k *Keystone) ForeignTrustToken(trustor, trustee User, role string) oauth.Token {
	k.mu.Lock()
	defer k.mu.Unlock()
	t := &trust{
		Trust:     oauth.Trust{ID: NewID(), TrustorID: trustor.ID, Roles: []oauth.Role{{ID: RoleID(role), Name: role}}},
		trusteeID: trustee.ID, projectID: trustor.ProjectID,
	}
	k.trusts.byID[t.ID] = t
	return k.issueForTrust(t)
}

// HasTrust reports whether a trust exists, for a test to look at.
func (k *Keystone) HasTrust(id string) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.trusts.byID[id] != nil
}

// CreateTrust implements oauth.Keystone.
func (k *Keystone) CreateTrust(ctx context.Context, user oauth.Secret, d oauth.Delegation, until time.Time) (made oauth.Trust, err error) {
	err = k.do(ctx, "CreateTrust", func() error {
		caller, err := k.findCaller(user)
		if err != nil {
			return err
		}
		if caller.trustID != "" || caller.userID != d.UserID {
			return oauth.Refusal(oauth.Forbidden, "trust_refused", "Keystone refuses the trust.")
		}
		t := &trust{
			Trust:     oauth.Trust{ID: NewID(), TrustorID: d.UserID, DelegationID: d.ID},
			trusteeID: k.serviceUserID, projectID: d.ProjectID, expiresAt: until,
		}
		for _, role := range d.Roles {
			if role.ID != "" {
				role.Name = strings.TrimPrefix(role.ID, RoleID(""))
			}
			if !slices.ContainsFunc(t.Roles, func(r oauth.Role) bool { return r.Name == role.Name }) {
				t.Roles = append(t.Roles, oauth.Role{ID: RoleID(role.Name), Name: role.Name})
			}
		}
		if !k.usable(t) {
			return oauth.Refusal(oauth.Unauthenticated, "role_not_held", "You do not have one of these roles on the requested project.")
		}
		k.trusts.byID[t.ID], made = t, t.Trust
		return nil
	})
	return made, err
}

// DeleteTrust implements oauth.Keystone.
func (k *Keystone) DeleteTrust(ctx context.Context, caller oauth.Secret, trustID string) error {
	return k.do(ctx, "DeleteTrust", func() error {
		t := k.liveTrust(trustID)
		if t == nil {
			return nil
		}
		by, err := k.findCaller(caller)
		allowed := err == nil && (by.userID == t.TrustorID || slices.Contains(k.rolesOf(by), "admin"))
		if !allowed && !k.usable(t) {
			return oauth.ErrTrustSuspended
		}
		delete(k.trusts.byID, trustID)
		return nil
	})
}

// Trusts implements oauth.Keystone.
func (k *Keystone) Trusts(ctx context.Context) (list []oauth.Trust, err error) {
	err = k.do(ctx, "Trusts", func() error {
		list = pageOf(k.trusts.byID, oauth.Page{}, func(t *trust) (oauth.Trust, bool) {
			listed := t.Trust
			listed.Roles = nil
			return listed, t.trusteeID == k.serviceUserID
		})
		return nil
	})
	return list, err
}

// Mint implements oauth.Keystone.
func (k *Keystone) Mint(ctx context.Context, trustID string, catalog bool) (minted oauth.Token, err error) {
	err = k.do(ctx, "Mint", func() error {
		switch t := k.liveTrust(trustID); {
		case t == nil:
			return oauth.ErrTrustGone
		case t.trusteeID != k.serviceUserID, !k.usable(t):
			return oauth.ErrTrustSuspended
		default:
			id := k.issueForTrust(t).ID
			minted = k.show(id, k.tokens[id], catalog)
			return nil
		}
	})
	return minted, err
}

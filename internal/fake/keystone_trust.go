package fake

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

type trusts struct {
	byID map[string]*trust
	// used holds the expiries of all trusts that were ever made.
	used map[expiry]bool
}

type expiry struct {
	trustorID, projectID string
	second               int64
}

var _ oauth.TrustFinder = (*Keystone)(nil)

type trust struct {
	oauth.Trust
	trusteeID string
}

func newTrusts() trusts { return trusts{map[string]*trust{}, map[expiry]bool{}} }

// usable reports whether the trustor still has every delegated role.
func (k *Keystone) usable(t *trust) bool {
	held := k.users[t.TrustorID].roles[t.ProjectID]
	return !slices.ContainsFunc(t.Roles, func(r oauth.Role) bool { return !slices.Contains(held, r.Name) })
}

// liveTrust returns nil for a trust that is deleted or has expired.
func (k *Keystone) liveTrust(id string) *trust {
	if t := k.trusts.byID[id]; t != nil && (t.ExpiresAt.IsZero() || k.now().Before(t.ExpiresAt)) {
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
		userID: t.TrustorID, ownerID: t.trusteeID, projectID: t.ProjectID,
		trustID: t.ID, trustRoles: roles, methods: []string{"token", "password"},
	})
}

// ForeignTrustToken returns a token of a new trust between two users, as Heat would hold.
func (k *Keystone) ForeignTrustToken(trustor, trustee User, role string) oauth.Token {
	k.mu.Lock()
	defer k.mu.Unlock()
	t := &trust{
		Trust:     oauth.Trust{ID: NewID(), TrustorID: trustor.ID, ProjectID: trustor.ProjectID, Roles: []oauth.Role{{ID: RoleID(role), Name: role}}},
		trusteeID: trustee.ID,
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

// AddTrust puts a trust for the service user into Keystone, as another deployment
// or an earlier release would, and returns its id.
func (k *Keystone) AddTrust(t oauth.Trust) string {
	k.mu.Lock()
	defer k.mu.Unlock()
	t.ID = NewID()
	k.trusts.byID[t.ID] = &trust{t, k.serviceUserID}
	k.trusts.used[expiry{t.TrustorID, t.ProjectID, t.ExpiresAt.Unix()}] = true
	return t.ID
}

// TrustCount is the number of trusts that are not deleted.
func (k *Keystone) TrustCount() int {
	k.mu.Lock()
	defer k.mu.Unlock()
	return len(k.trusts.byID)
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
			Trust:     oauth.Trust{ID: NewID(), TrustorID: d.UserID, ProjectID: d.ProjectID, ExpiresAt: cmp.Or(d.TrustExpiresAt, until)},
			trusteeID: k.serviceUserID,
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
		if !d.TrustExpiresAt.IsZero() {
			e := expiry{d.UserID, d.ProjectID, d.TrustExpiresAt.Unix()}
			if k.trusts.used[e] {
				return oauth.ErrTrustConflict
			}
			k.trusts.used[e] = true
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

// CheckTrust implements oauth.CompleteKeystone.
func (k *Keystone) CheckTrust(ctx context.Context, trustID string) error {
	return k.do(ctx, "CheckTrust", func() error {
		if k.liveTrust(trustID) == nil {
			return oauth.ErrTrustGone
		}
		return nil
	})
}

// Trusts implements oauth.Keystone.
func (k *Keystone) Trusts(ctx context.Context) ([]oauth.Trust, error) {
	return k.FindTrusts(ctx, func(oauth.Trust) bool { return true })
}

// FindTrusts implements oauth.TrustFinder. It is recorded as a call of Trusts.
func (k *Keystone) FindTrusts(ctx context.Context, wanted func(oauth.Trust) bool) (list []oauth.Trust, err error) {
	err = k.do(ctx, "Trusts", func() error {
		list = k.listTrusts(wanted)
		return nil
	})
	return list, err
}

// FindUserTrusts implements oauth.TrustFinder.
func (k *Keystone) FindUserTrusts(ctx context.Context, user oauth.Secret, userID string, wanted func(oauth.Trust) bool) (list []oauth.Trust, err error) {
	err = k.do(ctx, "FindUserTrusts", func() error {
		caller, err := k.findCaller(user)
		if err != nil {
			return err
		}
		if caller.userID != userID {
			return oauth.Refusal(oauth.Forbidden, "trust_refused", "Keystone refuses the list.")
		}
		list = k.listTrusts(func(t oauth.Trust) bool { return t.TrustorID == userID && wanted(t) })
		return nil
	})
	return list, err
}

func (k *Keystone) listTrusts(wanted func(oauth.Trust) bool) []oauth.Trust {
	return pageOf(k.trusts.byID, oauth.Page{}, func(t *trust) (oauth.Trust, bool) {
		listed := t.Trust
		listed.Roles = nil
		return listed, t.trusteeID == k.serviceUserID && wanted(listed)
	})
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

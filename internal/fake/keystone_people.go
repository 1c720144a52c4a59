package fake

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const receiptLife = 5 * time.Minute

// RequireCode makes a user's logins need this TOTP code after the password.
func (k *Keystone) RequireCode(userID string, code oauth.Secret) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.users[userID].code = code
}

// Account is what only the consent pages learn about a user.
type Account struct {
	PasswordExpired bool
	// Disabled leaves the user's tokens valid, as Keystone 22 does after a single sign-on.
	Disabled bool
	// MappedOnly says that all the user's roles come from mapped groups.
	MappedOnly    bool
	MembershipEnd time.Time
	// ImpliedRoles is what Keystone answers this user. It changes no token.
	ImpliedRoles map[string][]string
}

// SetAccount replaces a user's Account.
func (k *Keystone) SetAccount(userID string, a Account) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.users[userID].account = a
}

// PasswordLogin implements oauth.People. All users are in the domain Default.
func (k *Keystone) PasswordLogin(ctx context.Context, name, domain string, password oauth.Secret) (login oauth.Login, err error) {
	err = k.do(ctx, "PasswordLogin", func() error {
		for _, u := range k.users {
			if u.Name != name || domain != "Default" || u.Password != password {
				continue
			}
			if login.UserID = u.ID; u.account.PasswordExpired {
				return oauth.ErrPasswordExpired
			}
			if u.code != "" {
				login.Receipt = oauth.Secret(NewID())
				k.receipts.set(login.Receipt, u.ID, k.now().Add(receiptLife))
			} else {
				login.Token = k.issue(token{userID: u.ID, methods: []string{"password"}}).ID
			}
			return nil
		}
		return oauth.ErrWrongPassword
	})
	return login, err
}

// CodeLogin implements oauth.People.
func (k *Keystone) CodeLogin(ctx context.Context, earlier oauth.Login, code oauth.Secret) (login oauth.Login, err error) {
	err = k.do(ctx, "CodeLogin", func() error {
		userID, ok := k.receipts.get(earlier.Receipt, k.now())
		switch {
		case k.users[earlier.UserID] == nil, k.users[earlier.UserID].code != code:
			return oauth.ErrWrongCode
		case !ok, userID != earlier.UserID:
			return oauth.ErrSignedOut
		}
		login = oauth.Login{UserID: userID, Token: k.issue(token{userID: userID, methods: []string{"password", "totp"}}).ID}
		return nil
	})
	return login, err
}

// Logout implements oauth.People.
func (k *Keystone) Logout(ctx context.Context, id oauth.Secret) error {
	return k.do(ctx, "Logout", func() error {
		delete(k.tokens, canonical(id))
		return nil
	})
}

// ScopeTo implements oauth.People.
func (k *Keystone) ScopeTo(ctx context.Context, id oauth.Secret, projectID string) (scoped oauth.Secret, err error) {
	err = k.do(ctx, "ScopeTo", func() error {
		t, err := k.rescope(id, projectID)
		switch scoped = t.ID; {
		case errors.Is(err, oauth.ErrTokenNotFound):
			return oauth.ErrBadCaller
		case errors.Is(err, oauth.ErrTokenSuspended):
			return oauth.ErrScopeFixed
		case err != nil:
			return oauth.ErrNoRole
		}
		return nil
	})
	return scoped, err
}

// Projects implements oauth.People.
func (k *Keystone) Projects(ctx context.Context, id oauth.Secret) (projects []oauth.Project, err error) {
	err = k.asUser(ctx, "Projects", id, func(u *user) {
		for projectID, roles := range u.roles {
			if len(roles) > 0 {
				projects = append(projects, oauth.Project{ID: projectID, Name: k.projectName(projectID), DomainID: "default"})
			}
		}
	})
	return projects, err
}

// ChangePassword implements oauth.CompleteKeystone. A password needs eight bytes.
func (k *Keystone) ChangePassword(ctx context.Context, userID string, current, next oauth.Secret) error {
	return k.do(ctx, "ChangePassword", func() error {
		u := k.users[userID]
		switch {
		case u == nil || u.Password != current:
			return oauth.ErrWrongPassword
		case len(next) < 8:
			return oauth.Refusal(oauth.Malformed, "password_refused", "Your password was not changed. It needs eight characters.")
		}
		u.Password, u.account.PasswordExpired = next, false
		return nil
	})
}

// asUser runs a call about the user of a token.
func (k *Keystone) asUser(ctx context.Context, method string, id oauth.Secret, work func(*user)) error {
	return k.do(ctx, method, func() error {
		t, err := k.findCaller(id)
		if err != nil {
			return ErrKeystoneDown // the real client does not tell these calls' refusals from an outage
		}
		work(k.users[t.userID])
		return nil
	})
}

// MembershipEnd implements oauth.Memberships.
func (k *Keystone) MembershipEnd(ctx context.Context, id oauth.Secret, _ string) (end time.Time, err error) {
	err = k.asUser(ctx, "MembershipEnd", id, func(u *user) { end = u.account.MembershipEnd })
	return end, err
}

// UserEnabled implements oauth.CompleteKeystone.
func (k *Keystone) UserEnabled(ctx context.Context, id oauth.Secret, _ string) (enabled bool, err error) {
	err = k.asUser(ctx, "UserEnabled", id, func(u *user) { enabled = !u.account.Disabled })
	return enabled, err
}

// AssignedProjects implements oauth.CompleteKeystone.
func (k *Keystone) AssignedProjects(ctx context.Context, id oauth.Secret, _ string) (ids []string, err error) {
	err = k.asUser(ctx, "AssignedProjects", id, func(u *user) {
		if !u.account.MappedOnly {
			ids = slices.Collect(maps.Keys(u.roles))
		}
	})
	return ids, err
}

// ImpliedRoles implements oauth.CompleteKeystone.
func (k *Keystone) ImpliedRoles(ctx context.Context, id oauth.Secret) (implied map[string][]string, err error) {
	err = k.asUser(ctx, "ImpliedRoles", id, func(u *user) { implied = u.account.ImpliedRoles })
	return implied, err
}

package fake

import (
	"context"
	"errors"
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

// PasswordLogin implements oauth.People. All users are in the domain Default.
func (k *Keystone) PasswordLogin(ctx context.Context, name, domain string, password oauth.Secret) (login oauth.Login, err error) {
	err = k.do(ctx, "PasswordLogin", func() error {
		for _, u := range k.users {
			if u.Name != name || domain != "Default" || u.Password != password {
				continue
			}
			if login.UserID = u.ID; u.code != "" {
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
	err = k.do(ctx, "Projects", func() error {
		t, err := k.findCaller(id)
		if err != nil {
			return ErrKeystoneDown // the real client does not tell this call's refusals from an outage
		}
		for projectID, roles := range k.users[t.userID].roles {
			if len(roles) > 0 {
				projects = append(projects, oauth.Project{ID: projectID, Name: k.projectName(projectID)})
			}
		}
		return nil
	})
	return projects, err
}

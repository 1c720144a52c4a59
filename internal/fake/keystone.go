package fake

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"slices"
	"sync"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Keystone is an oauth.CompleteKeystone in memory, with Keystone's
// default policy. A role's id is RoleID of its name, and no role implies another.
type Keystone struct {
	Calls
	oauth.UnsupportedKeystone
	// TokenLength, if set, is the least length of new tokens. A federated user's
	// have 268 characters or more, and JWS tokens about 450.
	TokenLength int
	// AdminProjectID, if set, puts is_admin_project into project tokens.
	AdminProjectID string

	now func() time.Time
	mu  sync.Mutex

	serviceUserID string
	users         map[string]*user
	tokens        map[oauth.Secret]*token
	receipts      expiring[oauth.Secret, string]
	trusts        trusts
}

// User is a user with a project of the same name, and a token scoped to it.
type User struct {
	ID, Name, ProjectID string
	Password, Token     oauth.Secret
}

type user struct {
	User
	// roles has the names of the user's roles on each project.
	roles map[string][]string
	// code is the TOTP code that the user needs besides the password, if any.
	code    oauth.Secret
	account Account
}

var _ oauth.CompleteKeystone = (*Keystone)(nil)

// NewKeystone makes a Keystone that has only the service user.
func NewKeystone(now func() time.Time) *Keystone {
	k := &Keystone{
		now: now, users: map[string]*user{}, tokens: map[oauth.Secret]*token{},
		receipts: expiring[oauth.Secret, string]{}, trusts: newTrusts(),
	}
	k.serviceUserID = k.AddUser("oauth-proxy").ID
	return k
}

// NewID returns a random id of the form that Keystone and package oauth use.
func NewID() string {
	var b [16]byte
	_, _ = rand.Read(b[:]) // crypto/rand never returns an error
	return hex.EncodeToString(b[:])
}

// RoleID is the id of the role with that name.
func RoleID(name string) string { return "id-of-" + name }

// AddUser makes a user with these roles on a new project. Without roles, the token is unscoped.
func (k *Keystone) AddUser(name string, roles ...string) User {
	k.mu.Lock()
	defer k.mu.Unlock()
	u := &user{User: User{ID: NewID(), Name: name, Password: oauth.Secret(NewID())}, roles: map[string][]string{}}
	k.users[u.ID] = u
	if len(roles) > 0 {
		u.ProjectID = NewID()
		u.roles[u.ProjectID] = roles
	}
	u.Token = k.issue(token{userID: u.ID, projectID: u.ProjectID, methods: []string{"password"}}).ID
	return u.User
}

// SetRoles replaces a user's roles on a project.
func (k *Keystone) SetRoles(userID, projectID string, roles ...string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.users[userID].roles[projectID] = slices.Clone(roles)
}

// do records a call, and runs its work unless a fault stops it.
func (k *Keystone) do(ctx context.Context, method string, work func() error) error {
	if err := k.enter(ctx, method); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return keystoneOutage(err)
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	return work()
}

// Hang is a hook for Calls.Before: Keystone says nothing until the caller gives up.
func Hang(ctx context.Context) error {
	<-ctx.Done()
	return keystoneOutage(ctx.Err())
}

// ServiceUserID implements oauth.Keystone. It can be made to fail, but is not
// recorded as a call, since the real client answers it from memory.
func (k *Keystone) ServiceUserID(ctx context.Context) (string, error) {
	if err := k.fault(ctx, "ServiceUserID"); err != nil {
		return "", err
	}
	return k.serviceUserID, nil
}

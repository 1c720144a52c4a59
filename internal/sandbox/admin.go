package sandbox

import (
	"context"
	"encoding/hex"
	"fmt"
	"net/http"
	"sync"
	"time"
)

// AdminPassword is the password of the user "admin" in every sandbox.
const AdminPassword = "sandbox-admin"

// User is a Keystone user in the default domain.
type User struct {
	ID, Name, Password string
	// ProjectID is a project on which the user has roles, and Token is scoped to it.
	// Both are empty for a user without roles.
	ProjectID, Token string
}

// Trust is a Keystone trust.
type Trust struct {
	ID        string    `json:"id"`
	TrustorID string    `json:"trustor_user_id"`
	TrusteeID string    `json:"trustee_user_id"`
	ProjectID string    `json:"project_id"`
	ExpiresAt time.Time `json:"expires_at"`
}

// Admin is the user "admin" on the project "admin", logged in for an hour.
// The roles admin, member and reader exist, and each implies the next.
type Admin struct {
	User
	// SystemToken is scoped to the system.
	SystemToken string
	Client      *Client

	roleIDs sync.Map
}

// LoginAdmin logs in at the Keystone with that URL.
func LoginAdmin(ctx context.Context, url string) (*Admin, error) {
	a := &Admin{User: User{Name: "admin", Password: AdminPassword}, Client: NewClient(url)}
	token, err := a.Client.Token(ctx, Login(a.User, `{"project":{"name":"admin","domain":{"id":"default"}}}`))
	if err != nil {
		return nil, err
	}
	a.ID, a.ProjectID, a.Token = token.User.ID, token.Project.ID, token.ID
	token, err = a.Client.Token(ctx, Login(a.User, SystemScope))
	a.SystemToken = token.ID
	return a, err
}

// UniqueName returns the prefix with a random ending.
func UniqueName(prefix string) string { return prefix + "-" + hex.EncodeToString(randomBytes(6)) }

// Call makes any call as the admin, and expects a status.
func (a *Admin) Call(ctx context.Context, method, path, body string, want int) error {
	_, err := a.Client.Expect(ctx, Request{Method: method, Path: path, Token: a.Token, Body: body}, want)
	return err
}

func (a *Admin) create(ctx context.Context, kind, name, attributes string) (Named, error) {
	body := fmt.Sprintf(`{%q:{"name":%s%s}}`, kind, Quote(name), attributes)
	r := Request{Method: http.MethodPost, Path: "/v3/" + kind + "s", Token: a.Token, Body: body}
	return member[Named](ctx, a.Client, r, http.StatusCreated, kind)
}

func list[T any](ctx context.Context, a *Admin, path, name string) ([]T, error) {
	return member[[]T](ctx, a.Client, Request{Method: http.MethodGet, Path: path, Token: a.Token}, http.StatusOK, name)
}

// CreateProject makes a project.
func (a *Admin) CreateProject(ctx context.Context, name string) (Named, error) {
	return a.create(ctx, "project", name, "")
}

// CreateRole makes a role.
func (a *Admin) CreateRole(ctx context.Context, name string) (Named, error) {
	return a.create(ctx, "role", name, "")
}

// CreateUser makes a user with a random password and no role.
func (a *Admin) CreateUser(ctx context.Context, name string) (User, error) {
	password := UniqueName("password")
	user, err := a.create(ctx, "user", name, `,"password":`+Quote(password))
	return User{ID: user.ID, Name: name, Password: password}, err
}

// CreateServiceUser makes a user for a proxy. Each store needs its own, or the
// proxies would take each other's trusts for strays.
func (a *Admin) CreateServiceUser(ctx context.Context) (User, error) {
	return a.CreateUser(ctx, UniqueName("oauth-proxy"))
}

// CreateMember makes a user and a project of one name, grants the roles, and logs in.
func (a *Admin) CreateMember(ctx context.Context, name string, roles ...string) (User, error) {
	user, err := a.CreateUser(ctx, name)
	if err != nil {
		return User{}, err
	}
	project, err := a.CreateProject(ctx, name)
	if err != nil {
		return User{}, err
	}
	for _, role := range roles {
		if err := a.Grant(ctx, user.ID, project.ID, role); err != nil {
			return User{}, err
		}
	}
	token, err := a.Client.Token(ctx, Login(user, ProjectScope(project.ID)))
	user.ProjectID, user.Token = project.ID, token.ID
	return user, err
}

// RoleID finds a role by name, and remembers it.
func (a *Admin) RoleID(ctx context.Context, name string) (string, error) {
	if id, known := a.roleIDs.Load(name); known {
		return id.(string), nil
	}
	roles, err := list[Named](ctx, a, "/v3/roles?name="+percentEncode(name), "roles")
	if err != nil {
		return "", err
	}
	if len(roles) != 1 {
		return "", fmt.Errorf("%d roles are named %q", len(roles), name)
	}
	a.roleIDs.Store(name, roles[0].ID)
	return roles[0].ID, nil
}

func (a *Admin) assignment(ctx context.Context, method, target, userID, role string) error {
	roleID, err := a.RoleID(ctx, role)
	if err != nil {
		return err
	}
	return a.Call(ctx, method, "/v3/"+target+"/users/"+userID+"/roles/"+roleID, "", http.StatusNoContent)
}

// Grant gives a user a role, by name, on a project.
func (a *Admin) Grant(ctx context.Context, userID, projectID, role string) error {
	return a.assignment(ctx, http.MethodPut, "projects/"+projectID, userID, role)
}

// GrantSystem gives a user a role, by name, on the system.
func (a *Admin) GrantSystem(ctx context.Context, userID, role string) error {
	return a.assignment(ctx, http.MethodPut, "system", userID, role)
}

// Revoke undoes Grant.
func (a *Admin) Revoke(ctx context.Context, userID, projectID, role string) error {
	return a.assignment(ctx, http.MethodDelete, "projects/"+projectID, userID, role)
}

// EnableUser enables or disables a user.
func (a *Admin) EnableUser(ctx context.Context, id string, enabled bool) error {
	return a.Call(ctx, http.MethodPatch, "/v3/users/"+id, fmt.Sprintf(`{"user":{"enabled":%t}}`, enabled), http.StatusOK)
}

// EnableProject enables or disables a project.
func (a *Admin) EnableProject(ctx context.Context, id string, enabled bool) error {
	return a.Call(ctx, http.MethodPatch, "/v3/projects/"+id, fmt.Sprintf(`{"project":{"enabled":%t}}`, enabled), http.StatusOK)
}

// Trusts lists the trusts in which the user is the trustor or the trustee.
func (a *Admin) Trusts(ctx context.Context, userID string) ([]Trust, error) {
	var trusts []Trust
	for _, side := range []string{"trustor_user_id", "trustee_user_id"} {
		// Keystone's default policy lets only the system filter by another user.
		r := Request{Method: http.MethodGet, Path: "/v3/OS-TRUST/trusts?" + side + "=" + userID, Token: a.SystemToken}
		found, err := member[[]Trust](ctx, a.Client, r, http.StatusOK, "trusts")
		if err != nil {
			return nil, err
		}
		trusts = append(trusts, found...)
	}
	return trusts, nil
}

// PointCatalog makes the identity endpoints name a URL, which has no /v3.
func (a *Admin) PointCatalog(ctx context.Context, url string) error {
	endpoints, err := list[Named](ctx, a, "/v3/endpoints", "endpoints")
	if err != nil {
		return err
	}
	for _, endpoint := range endpoints {
		body := `{"endpoint":{"url":` + Quote(url+"/v3") + `}}`
		if err := a.Call(ctx, http.MethodPatch, "/v3/endpoints/"+endpoint.ID, body, http.StatusOK); err != nil {
			return err
		}
	}
	return nil
}

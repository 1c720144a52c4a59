package sandbox

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"time"
)

// TokensPath is where tokens are issued, validated and revoked.
const TokensPath = "/v3/auth/tokens"

// Scopes for Login.
const (
	Unscoped    = `"unscoped"`
	SystemScope = `{"system":{"all":true}}`
)

// ProjectScope is a scope for Login.
func ProjectScope(id string) string { return `{"project":{"id":` + Quote(id) + `}}` }

// TrustScope is a scope for Login.
func TrustScope(id string) string { return `{"OS-TRUST:trust":{"id":` + Quote(id) + `}}` }

// Quote returns s as a JSON string.
func Quote(s string) string {
	quoted, _ := json.Marshal(s) // A string always encodes.
	return string(quoted)
}

// Named is a user, project or role.
type Named struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// Token is a Keystone token and the commonly needed parts of its description.
type Token struct {
	ID             string    `json:"-"`
	Methods        []string  `json:"methods"`
	User           Named     `json:"user"`
	Project        Named     `json:"project"`
	Roles          []Named   `json:"roles"`
	ExpiresAt      time.Time `json:"expires_at"`
	IsAdminProject *bool     `json:"is_admin_project"`
	OAuth          struct {
		AccessTokenID string `json:"access_token_id"`
		ConsumerID    string `json:"consumer_id"`
	} `json:"OS-OAUTH1"`
	Trust struct {
		ID string `json:"id"`
	} `json:"OS-TRUST:trust"`
}

// Names returns the names, sorted.
func Names(things []Named) []string {
	names := make([]string, len(things))
	for i, thing := range things {
		names[i] = thing.Name
	}
	slices.Sort(names)
	return names
}

// Login is a password login of a user in the default domain. The scope is JSON.
func Login(user User, scope string) Request {
	return Request{Method: http.MethodPost, Path: TokensPath, Body: `{"auth":{"identity":{"methods":["password"],"password":{"user":{` +
		`"name":` + Quote(user.Name) + `,"domain":{"id":"default"},"password":` + Quote(user.Password) + `}}},"scope":` + scope + `}}`}
}

// Validate asks, as the caller, about the subject token.
func Validate(caller, subject string) Request {
	return Request{Method: http.MethodGet, Path: TokensPath, Token: caller}.WithHeader("X-Subject-Token", subject)
}

// Token sends step 5 or any other login, and returns the token.
func (c *Client) Token(ctx context.Context, r Request) (Token, error) {
	resp, err := c.Expect(ctx, r, http.StatusCreated)
	if err != nil {
		return Token{}, err
	}
	return resp.Token()
}

// Token reads the answer to a login or a validation.
func (r *Response) Token() (Token, error) {
	var body struct {
		Token Token `json:"token"`
	}
	err := r.Decode(&body)
	body.Token.ID = r.Header.Get("X-Subject-Token")
	return body.Token, err
}

package api

import (
	"encoding/json"
	"net/http"
	"net/url"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
)

type accessTokenBody struct {
	ID         string     `json:"id"`
	ConsumerID string     `json:"consumer_id"`
	ProjectID  string     `json:"project_id"`
	UserID     string     `json:"authorizing_user_id"`
	ExpiresAt  *string    `json:"expires_at"`
	CreatedAt  *string    `json:"created_at"`
	LastUsedAt *string    `json:"last_used_at"`
	Links      entryLinks `json:"links"`
}

type roleBody struct {
	ID       string          `json:"id"`
	Name     string          `json:"name"`
	DomainID *string         `json:"domain_id"`
	Options  json.RawMessage `json:"options"`
	Links    entryLinks      `json:"links"`
}

func accessTokensOf(userID string) string {
	return "/users/" + url.PathEscape(userID) + "/OS-OAUTH1/access_tokens"
}

func (a *API) listAccessTokens(c call, caller oauth.Caller) error {
	page, err := c.readPage()
	if err != nil {
		return err
	}
	tokens, err := a.service.AccessTokens(c.r.Context(), caller, c.param("user"), oneMore(page))
	if err != nil {
		return err
	}
	return a.sendPage(c, "access_tokens", accessTokensOf(c.param("user")), page, c.accessTokenEntries(tokens))
}

func (a *API) getAccessToken(c call, caller oauth.Caller) error {
	t, err := a.service.AccessToken(c.r.Context(), caller, c.param("user"), c.param("id"))
	if err != nil {
		return err
	}
	return c.w.JSON(http.StatusOK, struct {
		AccessToken accessTokenBody `json:"access_token"`
	}{c.showAccessToken(t)})
}

func (a *API) deleteAccessToken(c call, caller oauth.Caller) error {
	t, err := a.service.Revoke(c.r.Context(), caller, c.param("user"), c.param("id"))
	if err != nil {
		return err
	}
	c.w.AuditDelegation("revoked", t.Delegation).Send()
	return c.w.NoContent()
}

func (a *API) listRoles(c call, caller oauth.Caller) error {
	t, err := a.service.AccessToken(c.r.Context(), caller, c.param("user"), c.param("id"))
	if err != nil {
		return err
	}
	entries := make([]entry, len(t.Roles))
	for i, role := range t.Roles {
		entries[i] = entry{role.ID, encode(c.showRole(role))}
	}
	return c.sendList("roles", accessTokensOf(t.UserID)+"/"+t.ID+"/roles", entries, nil)
}

func (a *API) getRole(c call, caller oauth.Caller) error {
	t, err := a.service.AccessToken(c.r.Context(), caller, c.param("user"), c.param("id"))
	if err != nil {
		return err
	}
	for _, role := range t.Roles {
		if role.ID == c.param("role") {
			return c.w.JSON(http.StatusOK, struct {
				Role roleBody `json:"role"`
			}{c.showRole(role)})
		}
	}
	return oauth.Refusal(oauth.NotFound, "not_found", "Could not find the role among those delegated.")
}

func (c call) showAccessToken(t oauth.AccessToken) accessTokenBody {
	self := c.r.Link(accessTokensOf(t.UserID) + "/" + t.ID)
	return accessTokenBody{
		ID: t.ID, ConsumerID: t.ConsumerID, ProjectID: t.ProjectID, UserID: t.UserID,
		ExpiresAt: timeOrNull(t.ExpiresAt), CreatedAt: timeOrNull(t.GrantedAt), LastUsedAt: timeOrNull(t.LastUsedAt),
		Links: entryLinks{Self: self, Roles: self + "/roles"},
	}
}

func (c call) accessTokenEntries(tokens []oauth.AccessToken) []entry {
	entries := make([]entry, len(tokens))
	for i, t := range tokens {
		entries[i] = entry{t.ID, encode(c.showAccessToken(t))}
	}
	return entries
}

func timeOrNull(t time.Time) *string {
	if t.IsZero() {
		return nil
	}
	return new(reply.FormatTime(t))
}

func (c call) showRole(role oauth.Role) roleBody {
	body := roleBody{ID: role.ID, Name: role.Name, Options: role.Options, Links: entryLinks{Self: c.r.Link("/roles/" + url.PathEscape(role.ID))}}
	if role.DomainID != "" {
		body.DomainID = &role.DomainID
	}
	if len(body.Options) == 0 {
		body.Options = json.RawMessage("{}")
	}
	return body
}

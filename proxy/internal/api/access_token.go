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
	ID         string      `json:"id"`
	ConsumerID string      `json:"consumer_id"`
	ProjectID  string      `json:"project_id"`
	UserID     string      `json:"authorizing_user_id"`
	ExpiresAt  *string     `json:"expires_at"`
	CreatedAt  *string     `json:"created_at"`
	LastUsedAt *string     `json:"last_used_at"`
	Label      *string     `json:"label"`
	Roles      []string    `json:"roles"`
	State      oauth.State `json:"state"`
	EndedAt    *string     `json:"ended_at"`
	Links      entryLinks  `json:"links"`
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

func (a *API) getAccessToken(c call, caller oauth.Caller) error {
	t, err := a.service.AccessToken(c.r.Context(), caller, c.param("user"), c.param("id"))
	if err != nil {
		return err
	}
	return c.sendAccessToken(c.showAccessToken(t))
}

func (a *API) getCloudAccessToken(c call, caller oauth.Caller) error {
	t, endedNow, err := a.service.AnyGrant(c.r.Context(), caller, c.param("id"))
	if err != nil {
		return err
	}
	if endedNow {
		c.w.AuditDelegation("revoked", t.Delegation).Str("reason", oauth.ErrTrustGone.Reason).Send()
	}
	return c.sendAccessToken(c.showCloudAccessToken(t))
}

func (c call) sendAccessToken(body accessTokenBody) error {
	return c.w.JSON(http.StatusOK, struct {
		AccessToken accessTokenBody `json:"access_token"`
	}{body})
}

func (a *API) deleteAccessToken(c call, caller oauth.Caller) error {
	return c.sendRevoked(a.service.Revoke(c.r.Context(), caller, c.param("user"), c.param("id")))
}

func (a *API) deleteCloudAccessToken(c call, caller oauth.Caller) error {
	return c.sendRevoked(a.service.RevokeAnyGrant(c.r.Context(), caller, c.param("id")))
}

// sendRevoked takes the outcome of one revocation.
func (c call) sendRevoked(t oauth.AccessToken, err error) error {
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
	all := func(oauth.Page) ([]entry, string, error) { return entries, "", nil }
	return c.sendPage(list{key: "roles", path: accessTokensOf(t.UserID) + "/" + t.ID + "/roles", fetch: all}, oauth.Page{})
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
	body := accessTokenBody{
		ID: t.ID, ConsumerID: t.ConsumerID, ProjectID: t.ProjectID, UserID: t.UserID,
		ExpiresAt: timeOrNull(t.ExpiresAt), CreatedAt: timeOrNull(t.GrantedAt), LastUsedAt: timeOrNull(t.LastUsedAt),
		Roles: reply.RoleNames(t.Roles), State: t.State, EndedAt: timeOrNull(t.EndedAt),
		Links: entryLinks{Self: self, Roles: self + "/roles"},
	}
	if t.Label != "" {
		body.Label = &t.Label
	}
	return body
}

// showCloudAccessToken links to the route that a reader may call, and that has ended grants too.
func (c call) showCloudAccessToken(t oauth.AccessToken) accessTokenBody {
	body := c.showAccessToken(t)
	body.Links.Self = c.r.Link(cloudTokensPath + "/" + t.ID)
	return body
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

package keystone

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/trusts"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// trustBody is a trust on the wire, in both directions. It must hold only what
// the trust API defines: Keystone 27 stores an extra attribute, and then answers
// 400 to the request and to every list that holds the trust.
type trustBody struct {
	ID            string     `json:"id,omitempty"`
	TrustorID     string     `json:"trustor_user_id"`
	TrusteeID     string     `json:"trustee_user_id"`
	ProjectID     string     `json:"project_id"`
	Impersonation bool       `json:"impersonation"`
	Redelegation  bool       `json:"allow_redelegation"`
	ExpiresAt     string     `json:"expires_at,omitempty"`
	Roles         []roleBody `json:"roles"`
}

type roleBody struct {
	ID       string          `json:"id,omitempty"`
	Name     string          `json:"name,omitempty"`
	DomainID string          `json:"domain_id,omitempty"`
	Options  json.RawMessage `json:"options,omitempty"`
}

// ToTrustCreateMap makes it a trusts.CreateOptsBuilder.
func (t trustBody) ToTrustCreateMap() (map[string]any, error) { return map[string]any{"trust": t}, nil }

// trustGone demands that Keystone names the trust. A delegation is dropped on
// this evidence, so no other 404 will do.
func (r refusal) trustGone(trustID string) bool {
	return r.status == http.StatusNotFound && strings.Contains(r.message, trustID)
}

func (r refusal) userGone() bool {
	return r.status == http.StatusNotFound && strings.HasPrefix(r.message, "Could not find user")
}

// CreateTrust implements oauth.Keystone.
func (c *Client) CreateTrust(ctx context.Context, user oauth.Secret, d oauth.Delegation, until time.Time) (oauth.Trust, error) {
	trusteeID, err := c.ServiceUserID(ctx)
	if err != nil {
		return oauth.Trust{}, err
	}
	ids, names := distinctRoles(d.Roles)
	create := func(roles []roleBody) (trustBody, error) {
		return c.createTrust(ctx, user, until, trustBody{
			TrustorID: d.UserID, TrusteeID: trusteeID, ProjectID: d.ProjectID,
			Impersonation: true, Roles: roles,
		})
	}
	made, err := create(slices.Concat(ids, names))
	if r := refusalOf(err); r.userGone() && strings.Contains(r.message, trusteeID) {
		if s := c.login.current.Load(); s.userID == trusteeID {
			s.revoked.Store(true)
		}
		if newID, _ := c.ServiceUserID(ctx); newID != trusteeID {
			trusteeID = newID
			made, err = create(slices.Concat(ids, names))
		}
	}
	if refusalOf(err).status == http.StatusConflict && len(ids) > 0 && len(names) > 0 {
		// A name and an id mean one role. Only a trust tells a user a name's id.
		if made, err = create(names); err == nil {
			made, err = c.widenTrust(ctx, user, made, ids, create)
		}
	}
	if err != nil {
		return oauth.Trust{}, trustVerdict(err)
	}
	trust := oauth.Trust{ID: made.ID, TrustorID: d.UserID}
	for _, role := range made.Roles {
		trust.Roles = append(trust.Roles, oauth.Role(role))
	}
	return trust, nil
}

// widenTrust replaces a trust that lacks some of the roles.
func (c *Client) widenTrust(ctx context.Context, user oauth.Secret, narrow trustBody, ids []roleBody, create func([]roleBody) (trustBody, error)) (trustBody, error) {
	for _, role := range narrow.Roles {
		if !slices.ContainsFunc(ids, func(r roleBody) bool { return r.ID == role.ID }) {
			ids = append(ids, roleBody{ID: role.ID})
		}
	}
	if len(ids) == len(narrow.Roles) {
		return narrow, nil
	}
	if err := c.DeleteTrust(ctx, user, narrow.ID); err != nil {
		// The cause is not wrapped: a trust exists, whatever became of this last request.
		return trustBody{}, fmt.Errorf("deleting trust %s: %s", narrow.ID, err.Error())
	}
	return create(ids)
}

// distinctRoles drops repeats. As in Keystone, an id counts before a name.
func distinctRoles(roles []oauth.Role) (ids, names []roleBody) {
	for _, role := range roles {
		list, wanted := &ids, roleBody{ID: role.ID}
		if role.ID == "" {
			list, wanted = &names, roleBody{Name: role.Name}
		}
		if !slices.ContainsFunc(*list, func(r roleBody) bool { return r.ID == wanted.ID && strings.EqualFold(r.Name, wanted.Name) }) {
			*list = append(*list, wanted)
		}
	}
	return ids, names
}

// createTrust adds a random time to the expiry, because Keystone refuses a
// second trust of one user on one project that ends in the same microsecond.
func (c *Client) createTrust(ctx context.Context, user oauth.Secret, until time.Time, t trustBody) (trustBody, error) {
	if !until.IsZero() {
		t.ExpiresAt = until.Add(rand.N(time.Hour)).UTC().Format("2006-01-02T15:04:05.000000Z") //nolint:gosec // no secret
	}
	var answer struct {
		Trust trustBody `json:"trust"`
	}
	err := trusts.Create(ctx, c.as(user), t).ExtractInto(&answer)
	if err == nil && answer.Trust.ID == "" {
		err = errors.New("the answer names no trust")
	}
	return answer.Trust, err
}

func trustVerdict(err error) error {
	r := refusalOf(err)
	switch r.status {
	case 0:
		return outage(err)
	case http.StatusUnauthorized:
		return oauth.ErrBadCaller
	case http.StatusNotFound:
		switch {
		case strings.HasPrefix(r.message, "Could not find role"):
			return oauth.Refusal(oauth.Unauthenticated, "role_not_held", "You do not have one of these roles on the requested project.")
		case r.userGone():
			return outage(fmt.Errorf("the service user is gone: %w: %w", r, oauth.ErrNotSent))
		}
		return oauth.Refusal(oauth.NotFound, "not_found", "%s", r.message)
	case http.StatusForbidden:
		return oauth.Refusal(oauth.Forbidden, "trust_refused", "Keystone refuses the trust that would carry this delegation: %s", r.message)
	case http.StatusConflict:
		return oauth.Refusal(oauth.Conflict, "trust_refused", "Keystone refuses the roles: one is named twice, or its name is ambiguous. Name them by id.")
	}
	return oauth.Refusal(oauth.Malformed, "trust_refused", "%s", r.message)
}

// DeleteTrust implements oauth.Keystone.
func (c *Client) DeleteTrust(ctx context.Context, caller oauth.Secret, trustID string) error {
	remove := func(token oauth.Secret) error {
		err := trusts.Delete(ctx, c.as(token), trustID).Err
		switch r := refusalOf(err); {
		case err == nil, r.trustGone(trustID):
			return nil
		case r.status == 0:
			return outage(err)
		default:
			return &oauth.Error{Kind: oauth.Forbidden, Reason: "trust_not_deleted", Cause: r}
		}
	}
	if caller != "" {
		err := remove(caller)
		if e, ok := errors.AsType[*oauth.Error](err); !ok || e.Kind == oauth.Unavailable {
			return err
		}
	}
	// The trustee may not delete a trust, but a token of the trust may.
	token, err := c.Mint(ctx, trustID, false)
	switch {
	case errors.Is(err, oauth.ErrTrustGone):
		return nil
	case err != nil:
		return err
	}
	return remove(token.ID)
}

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
	ProjectID     string     `json:"project_id,omitempty"`
	Impersonation bool       `json:"impersonation"`
	Redelegation  bool       `json:"allow_redelegation"`
	ExpiresAt     string     `json:"expires_at,omitempty"`
	Roles         []roleBody `json:"roles,omitempty"`
}

type roleBody struct {
	ID       string          `json:"id,omitempty"`
	Name     string          `json:"name,omitempty"`
	DomainID string          `json:"domain_id,omitempty"`
	Options  json.RawMessage `json:"options,omitempty"`
}

// ToTrustCreateMap makes it a trusts.CreateOptsBuilder.
func (t trustBody) ToTrustCreateMap() (map[string]any, error) { return map[string]any{"trust": t}, nil }

// trustGone is true only for a 404 that names the trust. A delegation is dropped
// on this evidence, and a 404 for the token or the route must not cause that.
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
		return oauth.Trust{}, outage(errors.Join(err, oauth.ErrNotSent))
	}
	ids, names := distinctRoles(d.Roles)
	wanted := trustBody{
		TrustorID: d.UserID, TrusteeID: trusteeID, ProjectID: d.ProjectID, Impersonation: true, Roles: slices.Concat(ids, names),
	}
	expiry := trustExpiry(d, until)
	if !expiry.IsZero() {
		wanted.ExpiresAt = expiry.UTC().Format("2006-01-02T15:04:05.000000Z")
	}
	made, err := c.createTrust(ctx, user, wanted)
	if r := refusalOf(err); r.userGone() && strings.Contains(r.message, trusteeID) {
		// The service user was deleted, and may have been made again with another id.
		if s := c.login.current.Load(); s.userID == trusteeID {
			s.revoked.Store(true)
		}
		if newID, _ := c.ServiceUserID(ctx); newID != trusteeID {
			wanted.TrusteeID = newID
			made, err = c.createTrust(ctx, user, wanted)
		}
	}
	if refusalOf(err).status == http.StatusConflict && len(ids) > 0 && len(names) > 0 {
		// Keystone refuses a role that is given both by name and by id.
		if wanted.Roles, err = c.rolesByID(ctx, user, wanted, ids, names); err == nil {
			made, err = c.createTrust(ctx, user, wanted)
		}
	}
	if err != nil {
		return oauth.Trust{}, trustVerdict(err)
	}
	trust := oauth.Trust{ID: made.ID, TrustorID: d.UserID, ProjectID: d.ProjectID, ExpiresAt: expiry}
	for _, role := range made.Roles {
		trust.Roles = append(trust.Roles, oauth.Role(role))
	}
	return trust, nil
}

// trustExpiry adds a random time for a caller that has not chosen the second,
// because two trusts of one user on one project cannot expire in the same one.
func trustExpiry(d oauth.Delegation, until time.Time) time.Time {
	if !d.TrustExpiresAt.IsZero() || until.IsZero() {
		return d.TrustExpiresAt
	}
	return until.Add(time.Second + rand.N(time.Hour)).Truncate(time.Second) //nolint:gosec // no secret
}

// rolesByID returns the ids together with those of the names, each once. A user
// may not look a role up, so it makes a trust with the names, reads the ids from
// the answer, and deletes the trust.
//
// That trust has the wanted expiry, so that it is found if it gets lost. It has no
// impersonation, which keeps it from conflicting with the wanted trust.
func (c *Client) rolesByID(ctx context.Context, user oauth.Secret, wanted trustBody, ids, names []roleBody) ([]roleBody, error) {
	wanted.Roles, wanted.Impersonation = names, false
	lookup, err := c.createTrust(ctx, user, wanted)
	if err != nil {
		return nil, err
	}
	if err := c.DeleteTrust(ctx, user, lookup.ID); err != nil {
		// The cause is not wrapped. It may be ErrNotSent, which would say that no trust exists.
		return nil, fmt.Errorf("deleting trust %s: %s", lookup.ID, err.Error())
	}
	for _, role := range lookup.Roles {
		if !slices.ContainsFunc(ids, func(r roleBody) bool { return r.ID == role.ID }) {
			ids = append(ids, roleBody{ID: role.ID})
		}
	}
	return ids, nil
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

func (c *Client) createTrust(ctx context.Context, user oauth.Secret, t trustBody) (trustBody, error) {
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
		return oauth.Refusal(oauth.Forbidden, "trust_refused", "Keystone refuses the trust that would carry this grant: %s", r.message)
	case http.StatusConflict:
		if strings.HasPrefix(r.message, "There are multiple") {
			return oauth.Refusal(oauth.Conflict, "trust_refused", "Several roles have one of these names. Name the roles by id.")
		}
		return oauth.ErrTrustConflict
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
	// The trustee may not delete a trust, but a token of the trust may. This mint skips
	// the queue, where a revocation would wait behind the logins that it is meant to stop.
	token, err := c.mint(ctx, trustID, false)
	switch {
	case errors.Is(err, oauth.ErrTrustGone):
		return nil
	case err != nil:
		return err
	}
	return remove(token.ID)
}

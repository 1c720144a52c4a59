package keystone

import (
	"context"
	"net/url"
	"time"

	"github.com/gophercloud/gophercloud/v2"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// readAs gets a document with a person's own token. Any failure counts as an outage.
func readAs[T any](ctx context.Context, c *Client, token oauth.Secret, path ...string) (document T, err error) {
	client := c.as(token)
	if _, err := client.Get(ctx, client.ServiceURL(path...), &document, nil); err != nil { //nolint:bodyclose // gophercloud closes it
		return document, outage(err)
	}
	return document, nil
}

type projectList struct {
	Projects []struct {
		ID          string `json:"id"`
		Name        string `json:"name"`
		DomainID    string `json:"domain_id"`
		Description string `json:"description"`
		Enabled     bool   `json:"enabled"`
	} `json:"projects"`
}

// Projects implements oauth.People.
func (c *Client) Projects(ctx context.Context, token oauth.Secret) ([]oauth.Project, error) {
	answer, err := readAs[projectList](ctx, c, token, "auth", "projects")
	if err != nil {
		return nil, err
	}
	all := make([]oauth.Project, len(answer.Projects))
	for i, p := range answer.Projects {
		all[i] = oauth.Project{ID: p.ID, Name: p.Name, DomainID: p.DomainID, Description: p.Description, Disabled: !p.Enabled}
	}
	return all, nil
}

// AssignedProjects implements oauth.CompleteKeystone.
func (c *Client) AssignedProjects(ctx context.Context, token oauth.Secret, userID string) (ids []string, err error) {
	answer, err := readAs[projectList](ctx, c, token, "users", url.PathEscape(userID), "projects")
	for _, p := range answer.Projects {
		ids = append(ids, p.ID)
	}
	return ids, err
}

// MembershipEnd implements oauth.Memberships.
func (c *Client) MembershipEnd(ctx context.Context, token oauth.Secret, userID string) (end time.Time, err error) {
	type groupList struct {
		Groups []struct {
			// Keystone writes this time in UTC, without a zone.
			ExpiresAt gophercloud.JSONRFC3339MilliNoZ `json:"membership_expires_at"`
		} `json:"groups"`
	}
	answer, err := readAs[groupList](ctx, c, token, "users", url.PathEscape(userID), "groups")
	for _, group := range answer.Groups {
		if at := time.Time(group.ExpiresAt); !at.IsZero() && (end.IsZero() || at.Before(end)) {
			end = at
		}
	}
	return end, err
}

// UserEnabled implements oauth.CompleteKeystone.
func (c *Client) UserEnabled(ctx context.Context, token oauth.Secret, userID string) (bool, error) {
	type userDocument struct {
		User struct {
			Enabled *bool `json:"enabled"`
		} `json:"user"`
	}
	answer, err := readAs[userDocument](ctx, c, token, "users", url.PathEscape(userID))
	return answer.User.Enabled == nil || *answer.User.Enabled, err
}

// ImpliedRoles implements oauth.CompleteKeystone.
func (c *Client) ImpliedRoles(ctx context.Context, token oauth.Secret) (map[string][]string, error) {
	type role struct {
		Name string `json:"name"`
	}
	type inferenceList struct {
		Inferences []struct {
			Prior   role   `json:"prior_role"`
			Implies []role `json:"implies"`
		} `json:"role_inferences"`
	}
	answer, err := readAs[inferenceList](ctx, c, token, "role_inferences")
	implied := map[string][]string{}
	for _, rule := range answer.Inferences {
		for _, r := range rule.Implies {
			implied[rule.Prior.Name] = append(implied[rule.Prior.Name], r.Name)
		}
	}
	return implied, err
}

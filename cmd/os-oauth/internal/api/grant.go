package api

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/gophercloud/gophercloud/v2"
)

const firstPage = "limit=500"

// Grant is an access token, without its secret.
type Grant struct {
	ID         string     `json:"id"`
	ConsumerID string     `json:"consumer_id"`
	UserID     string     `json:"authorizing_user_id"`
	ProjectID  string     `json:"project_id"`
	CreatedAt  *time.Time `json:"created_at"`
	LastUsedAt *time.Time `json:"last_used_at"`
	ExpiresAt  *time.Time `json:"expires_at"`
}

// Holder is the user or the consumer whose grants are meant. Exactly one id is set.
type Holder struct{ UserID, ConsumerID string }

func (h Holder) String() string {
	if h.ConsumerID != "" {
		return "consumer " + h.ConsumerID
	}
	return "user " + h.UserID
}

func (s *Session) holderURL(h Holder, rest ...string) string {
	if h.ConsumerID != "" {
		return s.consumerURL(h.ConsumerID, rest...)
	}
	return s.client.url(append([]string{"users", h.UserID, "OS-OAUTH1"}, rest...)...)
}

// Grants returns all pages of the holder's grants. It takes only the query from
// a link to the next page, so the token never goes to a host that a link names.
func (s *Session) Grants(ctx context.Context, h Holder) ([]Grant, error) {
	grants, seen := []Grant{}, map[string]bool{}
	for query := firstPage; !seen[query]; {
		seen[query] = true
		var page struct {
			Grants []Grant `json:"access_tokens"`
			Links  struct {
				Next string `json:"next"`
			} `json:"links"`
		}
		if err := s.get(ctx, s.holderURL(h, "access_tokens")+"?"+query, &page); err != nil {
			return nil, err
		}
		if page.Grants == nil {
			return nil, errors.New("the answer holds no list of access tokens")
		}
		if grants = append(grants, page.Grants...); page.Links.Next == "" {
			return grants, nil
		}
		next, err := url.Parse(page.Links.Next)
		if err != nil || next.RawQuery == "" {
			return nil, errors.New("the link to the next page cannot be followed: " + page.Links.Next)
		}
		query = next.Query().Encode()
	}
	return nil, errors.New("the links to the next page go round in a circle")
}

// Revoke ends one grant of a user.
func (s *Session) Revoke(ctx context.Context, userID, grantID string) error {
	return s.call(ctx, http.MethodDelete, s.holderURL(Holder{UserID: userID}, "access_tokens", grantID), gophercloud.RequestOpts{}, http.StatusNoContent)
}

// RevokeAll ends all of the holder's grants, and the approvals that are not yet exchanged.
func (s *Session) RevokeAll(ctx context.Context, h Holder) error {
	return s.call(ctx, http.MethodPost, s.holderURL(h, "revoke"), gophercloud.RequestOpts{}, http.StatusNoContent)
}

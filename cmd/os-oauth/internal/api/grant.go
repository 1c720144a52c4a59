package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/gophercloud/gophercloud/v2"
)

const (
	pageSize      = "500"
	idLength      = 32
	shortIDLength = 8
)

// Grant is an access token, without its secret. Proxies before 0.3.0 give no label, roles, state or end.
type Grant struct {
	ID         string     `json:"id"`
	ConsumerID string     `json:"consumer_id"`
	UserID     string     `json:"authorizing_user_id"`
	ProjectID  string     `json:"project_id"`
	CreatedAt  *time.Time `json:"created_at"`
	LastUsedAt *time.Time `json:"last_used_at"`
	ExpiresAt  *time.Time `json:"expires_at"`
	EndedAt    *time.Time `json:"ended_at"`
	Label      *string    `json:"label"`
	Roles      []string   `json:"roles"`
	State      State      `json:"state"`
}

// State is where a grant is in its life.
type State string

// The states. AnyState is for filters.
const (
	Approved State = "approved"
	Active   State = "active"
	Paused   State = "paused"
	Expired  State = "expired"
	Revoked  State = "revoked"
	AnyState State = "all"
)

// ShortID returns the start of a grant's id, as the pages show it.
func ShortID(id string) string { return id[:min(len(id), shortIDLength)] }

var shortIDForm = regexp.MustCompile(fmt.Sprintf(`^[0-9a-f]{%d,%d}$`, shortIDLength, idLength-1))

// IsShortID reports whether the text could be the start of an id, and is long enough to stand for it.
func IsShortID(text string) bool { return shortIDForm.MatchString(text) }

// Holder is the user or the consumer whose grants are meant. With neither id, it is the whole cloud.
type Holder struct{ UserID, ConsumerID string }

func (h Holder) String() string {
	if h.ConsumerID != "" {
		return "consumer " + h.ConsumerID
	}
	return "user " + h.UserID
}

func (s *Session) holderURL(h Holder, rest ...string) string {
	switch {
	case h.ConsumerID != "":
		return s.consumerURL(h.ConsumerID, rest...)
	case h.UserID != "":
		return s.client.url(append([]string{"users", h.UserID, "OS-OAUTH1"}, rest...)...)
	}
	return s.client.url(append([]string{"OS-OAUTH1"}, rest...)...)
}

// Filter says which grants to list. Without states, those are the active and the paused ones.
type Filter struct {
	Holder
	ProjectID string
	States    []State
}

// Grants returns all pages of a list.
func (s *Session) Grants(ctx context.Context, f Filter) ([]Grant, error) {
	query := url.Values{"limit": {pageSize}}
	if len(f.States) > 0 {
		names := make([]string, len(f.States))
		for i, state := range f.States {
			names[i] = string(state)
		}
		query.Set("state", strings.Join(names, ","))
	}
	// Only the list of the whole cloud has this filter.
	if f.ProjectID != "" && f.Holder == (Holder{}) {
		query.Set("project_id", f.ProjectID)
	}
	grants := []Grant{}
	err := s.walk(ctx, f.Holder, query, func(g Grant) bool {
		if f.ProjectID == "" || g.ProjectID == f.ProjectID {
			grants = append(grants, g)
		}
		return true
	})
	return grants, err
}

// HasGrants reports whether the holder has a grant in that state.
func (s *Session) HasGrants(ctx context.Context, h Holder, state State) (found bool, err error) {
	err = s.walk(ctx, h, url.Values{"limit": {pageSize}, "state": {string(state)}}, func(Grant) bool {
		found = true
		return false
	})
	return found, err
}

// GrantsStartingWith returns the holder's grants, in any state, whose id begins with those hexadecimal digits.
// Lists are in the order of ids, so it reads only from just below them.
func (s *Session) GrantsStartingWith(ctx context.Context, h Holder, start string) (grants []Grant, err error) {
	query := url.Values{"limit": {"10"}, "state": {string(AnyState)}}
	if marker := idBelow(start); marker != "" {
		query.Set("marker", marker)
	}
	err = s.walk(ctx, h, query, func(g Grant) bool {
		if strings.HasPrefix(g.ID, start) {
			grants = append(grants, g)
			return true
		}
		return g.ID < start
	})
	return grants, err
}

// idBelow returns the greatest id that is below all with that start. It is empty if there is none.
func idBelow(start string) string {
	const digits = "0123456789abcdef"
	kept := strings.TrimRight(start, "0")
	if kept == "" || len(kept) > idLength || strings.Trim(kept, digits) != "" {
		return ""
	}
	last := len(kept) - 1
	return kept[:last] + string(digits[strings.IndexByte(digits, kept[last])-1]) + strings.Repeat("f", idLength-len(kept))
}

// walk visits a list's grants until visit returns false. It takes only the query from
// a link to the next page, so the token never goes to a host that a link names.
func (s *Session) walk(ctx context.Context, h Holder, first url.Values, visit func(Grant) bool) error {
	seen := map[string]bool{}
	for query := first.Encode(); !seen[query]; {
		seen[query] = true
		var page struct {
			Grants []Grant `json:"access_tokens"`
			Links  struct {
				Next string `json:"next"`
			} `json:"links"`
		}
		if err := s.get(ctx, s.holderURL(h, "access_tokens")+"?"+query, &page); err != nil {
			return err
		}
		if page.Grants == nil {
			return errors.New("the answer holds no list of access tokens")
		}
		for _, g := range page.Grants {
			if !visit(g) {
				return nil
			}
		}
		if page.Links.Next == "" {
			return nil
		}
		next, err := url.Parse(page.Links.Next)
		if err != nil || next.RawQuery == "" {
			return errors.New("the link to the next page cannot be followed: " + page.Links.Next)
		}
		query = next.Query().Encode()
	}
	return errors.New("the links to the next page go round in a circle")
}

// Grant returns any grant of the cloud. The proxy first ends it if Keystone no longer has its trust.
func (s *Session) Grant(ctx context.Context, id string) (Grant, error) {
	var answer struct {
		Grant Grant `json:"access_token"`
	}
	err := s.get(ctx, s.holderURL(Holder{}, "access_tokens", id), &answer)
	return answer.Grant, err
}

// Revoke ends one grant of a user.
func (s *Session) Revoke(ctx context.Context, userID, grantID string) error {
	return s.call(ctx, http.MethodDelete, s.holderURL(Holder{UserID: userID}, "access_tokens", grantID), gophercloud.RequestOpts{}, http.StatusNoContent)
}

// RevokeAll ends all of the holder's grants, and the approvals that are not yet exchanged.
func (s *Session) RevokeAll(ctx context.Context, h Holder) (Count, error) {
	return s.end(ctx, http.MethodPost, s.holderURL(h, "revoke"))
}

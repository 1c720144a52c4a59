package oauth

import (
	"cmp"
	"context"
	"slices"
)

// How long a store remembers an ended grant, and how many of one user.
const (
	EndedGrantLife = 30 * day
	MaxEndedGrants = 100
)

const (
	// listStep is the most grants that the store is asked to look at in one call.
	listStep = 500
	// maxCloudSteps bounds what one page of the cloud's list costs, if few grants match its filter.
	maxCloudSteps = 4
)

// GrantFilter selects grants. An empty id matches all.
type GrantFilter struct {
	UserID, ConsumerID, ProjectID string
	// States, if there are none, are StateActive and StatePaused.
	States []State
}

// Wants reports whether the filter takes grants in that state.
func (f GrantFilter) Wants(state State) bool {
	return slices.Contains(f.States, state) || len(f.States) == 0 && (state == StateActive || state == StatePaused)
}

// Matches reports whether the filter takes the grant.
func (f GrantFilter) Matches(t AccessToken) bool {
	return f.Wants(t.State) && cmp.Or(f.UserID, t.UserID) == t.UserID &&
		cmp.Or(f.ConsumerID, t.ConsumerID) == t.ConsumerID && cmp.Or(f.ProjectID, t.ProjectID) == t.ProjectID
}

// GrantPage is a part of a list of grants, in the order of their ids.
type GrantPage struct {
	Grants []AccessToken
	// Next is the marker of the next page, or empty after the last.
	Next string
}

// Grants lists those of the user whom the filter names.
func (s *Service) Grants(ctx context.Context, caller Caller, filter GrantFilter, page Page) (GrantPage, error) {
	if err := caller.mayManageTokensOf(filter.UserID); err != nil || filter.UserID == "" {
		return GrantPage{}, err
	}
	return s.listGrants(ctx, filter, page, 0)
}

// ConsumerGrants lists those of the consumer that the filter names.
func (s *Service) ConsumerGrants(ctx context.Context, caller Caller, filter GrantFilter, page Page) (GrantPage, error) {
	if _, err := s.reachConsumer(ctx, caller, filter.ConsumerID, false); err != nil {
		return GrantPage{}, err
	}
	return s.listGrants(ctx, filter, page, 0)
}

// CloudGrants lists those of the whole cloud to an admin or a reader. A page may be short
// or empty, and still have a next one.
func (s *Service) CloudGrants(ctx context.Context, caller Caller, filter GrantFilter, page Page) (GrantPage, error) {
	if !caller.admin && !caller.reader {
		return GrantPage{}, errNotAllowed
	}
	return s.listGrants(ctx, filter, page, maxCloudSteps)
}

// AccessTokens lists a user's live access tokens.
func (s *Service) AccessTokens(ctx context.Context, caller Caller, userID string, page Page) ([]AccessToken, error) {
	found, err := s.Grants(ctx, caller, GrantFilter{UserID: userID}, page)
	return found.Grants, err
}

// ConsumerAccessTokens lists a consumer's live access tokens.
func (s *Service) ConsumerAccessTokens(ctx context.Context, caller Caller, id string, page Page) ([]AccessToken, error) {
	found, err := s.ConsumerGrants(ctx, caller, GrantFilter{ConsumerID: id}, page)
	return found.Grants, err
}

// listGrants fills a page, in at most maxSteps calls of the store. 0 is any number.
func (s *Service) listGrants(ctx context.Context, filter GrantFilter, page Page, maxSteps int) (GrantPage, error) {
	// One grant more than the page holds shows that there is a next page.
	size := min(cmp.Or(page.Limit, listStep)+1, listStep+1)
	all := GrantPage{Next: page.Marker}
	for steps := 1; ; steps++ {
		part, err := s.store.Grants(ctx, filter, Page{Marker: all.Next, Limit: size}, s.now())
		if err != nil {
			return GrantPage{}, err
		}
		all = GrantPage{append(all.Grants, part.Grants...), part.Next}
		if page.Limit > 0 && len(all.Grants) > page.Limit {
			return GrantPage{all.Grants[:page.Limit], all.Grants[page.Limit-1].ID}, nil
		}
		if all.Next == "" || steps == maxSteps {
			return all, nil
		}
		size = min(4*size, listStep+1)
	}
}

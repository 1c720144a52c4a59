package fake

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// grant reports false for a delegation that was never approved, or is no longer remembered.
func (s *Store) grant(id string, now time.Time) (t oauth.AccessToken, known bool) {
	d := s.delegations[id]
	if d == nil || d.TrustID == "" {
		t, known = s.ended[id]
		return t, known && now.Sub(t.EndedAt) <= oauth.EndedGrantLife
	}
	if t = (oauth.AccessToken{Delegation: d.Delegation, ExpiresAt: d.endsAt}); d.access != nil {
		t = *d.access
	}
	t.ConsumerDisabled = s.consumers[d.ConsumerID].Settings.Disabled
	switch {
	case !d.endsAt.IsZero() && !now.Before(d.endsAt):
		t.State, t.EndedAt, t.Secret = oauth.StateExpired, d.endsAt, ""
	case !s.hasConsumer(d.ConsumerID):
		t.State, t.EndedAt, t.Secret = oauth.StateRevoked, s.debts.retired[d.ConsumerID], ""
	case d.access == nil:
		t.State = oauth.StateApproved
	case d.refused, t.ConsumerDisabled:
		t.State = oauth.StatePaused
	default:
		t.State = oauth.StateActive
	}
	return t, t.EndedAt.IsZero() || now.Sub(t.EndedAt) <= oauth.EndedGrantLife
}

// capEnded drops the oldest of a user's ended grants whose trusts are deleted, if there are too many.
func (s *Store) capEnded(userID string) {
	own := pageOf(s.ended, oauth.Page{}, func(t oauth.AccessToken) (oauth.AccessToken, bool) {
		return t, t.UserID == userID && s.debts.owed[t.ID] == nil
	})
	slices.SortStableFunc(own, func(a, b oauth.AccessToken) int { return a.EndedAt.Compare(b.EndedAt) })
	for _, t := range own[:max(len(own)-oauth.MaxEndedGrants, 0)] {
		delete(s.ended, t.ID)
	}
}

// Grant implements oauth.CompleteStore.
func (s *Store) Grant(ctx context.Context, id string, now time.Time) (t oauth.AccessToken, err error) {
	err = s.do(ctx, "Grant", func() error {
		found, known := s.grant(id, now)
		if !known {
			return oauth.ErrUnknown
		}
		t = found
		return nil
	})
	return t, err
}

// Grants implements oauth.CompleteStore. It has no index, so it looks at the whole cloud's.
func (s *Store) Grants(ctx context.Context, f oauth.GrantFilter, page oauth.Page, now time.Time) (found oauth.GrantPage, err error) {
	err = s.do(ctx, "Grants", func() error {
		ids := slices.AppendSeq(slices.Collect(maps.Keys(s.delegations)), maps.Keys(s.ended))
		ids = slices.DeleteFunc(ids, func(id string) bool { return id <= page.Marker })
		if slices.Sort(ids); len(ids) >= page.Limit {
			ids, found.Next = ids[:page.Limit], ids[page.Limit-1]
		}
		for _, id := range ids {
			if t, known := s.grant(id, now); known && f.Matches(t) {
				found.Grants = append(found.Grants, t)
			}
		}
		return nil
	})
	return found, err
}

// Tidy implements oauth.CompleteStore.
func (s *Store) Tidy(ctx context.Context, now time.Time, interval time.Duration) error {
	return s.do(ctx, "Tidy", func() error {
		if s.hold("tidy", NewID(), interval) {
			maps.DeleteFunc(s.ended, func(_ string, t oauth.AccessToken) bool { return now.Sub(t.EndedAt) > oauth.EndedGrantLife })
		}
		return nil
	})
}

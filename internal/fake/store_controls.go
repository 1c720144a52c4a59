package fake

import (
	"context"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// ChangeConsumer implements oauth.ControlStore.
func (s *Store) ChangeConsumer(ctx context.Context, id string, change func(*oauth.Consumer)) (c oauth.Consumer, err error) {
	err = s.do(ctx, "ChangeConsumer", func() error {
		if !s.hasConsumer(id) {
			return oauth.ErrUnknown
		}
		c = s.consumers[id]
		change(&c)
		s.consumers[id] = c
		return nil
	})
	return c, err
}

// ConsumerAccessTokens implements oauth.GrantStore.
func (s *Store) ConsumerAccessTokens(ctx context.Context, consumerID string, page oauth.Page, now time.Time) (list []oauth.AccessToken, err error) {
	err = s.do(ctx, "ConsumerAccessTokens", func() error {
		list = pageOf(s.delegations, page, func(d *delegation) (oauth.AccessToken, bool) {
			t, err := s.accessToken(d.ID)
			return t, err == nil && t.ConsumerID == consumerID && (t.ExpiresAt.IsZero() || t.ExpiresAt.After(now))
		})
		return nil
	})
	return list, err
}

// EndConsumerGrants implements oauth.GrantStore.
func (s *Store) EndConsumerGrants(ctx context.Context, consumerID string, now time.Time) (ended oauth.Ended, err error) {
	err = s.do(ctx, "EndConsumerGrants", func() error {
		for id, r := range s.requests {
			if r.value.ConsumerID == consumerID {
				delete(s.requests, id)
			}
		}
		ended = s.endAll(now, true, func(d *delegation) bool { return d.ConsumerID == consumerID })
		return nil
	})
	return ended, err
}

// EndUserGrants implements oauth.GrantStore.
func (s *Store) EndUserGrants(ctx context.Context, userID string, now time.Time) (ended oauth.Ended, err error) {
	err = s.do(ctx, "EndUserGrants", func() error {
		ended = s.endAll(now, false, func(d *delegation) bool { return d.UserID == userID })
		return nil
	})
	return ended, err
}

func (s *Store) endAll(now time.Time, paced bool, belongs func(*delegation) bool) (ended oauth.Ended) {
	for _, d := range s.delegations {
		if !belongs(d) {
			continue
		}
		s.owe(d.Delegation, now, now).paced = paced
		if ended.Count++; d.TrustID != "" && len(ended.Some) < consumerDebts {
			ended.Some = append(ended.Some, d.Delegation)
		}
	}
	return ended
}

// PublishedID implements oauth.CompleteStore.
func (s *Store) PublishedID(ctx context.Context) (id string, err error) {
	err = s.do(ctx, "PublishedID", func() error {
		if id = s.publishedID; id == "" {
			return oauth.ErrUnknown
		}
		return nil
	})
	return id, err
}

// SetPublishedID implements oauth.CompleteStore.
func (s *Store) SetPublishedID(ctx context.Context, consumerID string) error {
	return s.do(ctx, "SetPublishedID", func() error {
		s.publishedID = consumerID
		return nil
	})
}

// HoldPublishing implements oauth.CompleteStore.
func (s *Store) HoldPublishing(ctx context.Context, holder string, keep time.Duration) (held bool, err error) {
	err = s.do(ctx, "HoldPublishing", func() error {
		held = s.hold("publishing", holder, keep)
		return nil
	})
	return held, err
}

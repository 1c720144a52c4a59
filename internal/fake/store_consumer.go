package fake

import (
	"context"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func (s *Store) hasConsumer(id string) bool {
	_, ok := s.consumers[id]
	return ok
}

// AddConsumer implements oauth.Store.
func (s *Store) AddConsumer(ctx context.Context, c oauth.Consumer) error {
	return s.do(ctx, "AddConsumer", func() error {
		if !s.hasConsumer(c.ID) {
			s.consumers[c.ID] = c
		}
		return nil
	})
}

// UpdateConsumer implements oauth.Store.
func (s *Store) UpdateConsumer(ctx context.Context, c oauth.Consumer) error {
	return s.do(ctx, "UpdateConsumer", func() error {
		if !s.hasConsumer(c.ID) || s.consumers[c.ID].Revision != "" {
			return oauth.ErrUnknown
		}
		s.consumers[c.ID] = c
		return nil
	})
}

// Consumer implements oauth.Store.
func (s *Store) Consumer(ctx context.Context, id string) (c oauth.Consumer, err error) {
	err = s.do(ctx, "Consumer", func() error {
		if !s.hasConsumer(id) {
			return oauth.ErrUnknown
		}
		c = s.consumers[id]
		return nil
	})
	return c, err
}

// Consumers implements oauth.Store.
func (s *Store) Consumers(ctx context.Context, ownerID string, page oauth.Page) (list []oauth.Consumer, err error) {
	err = s.do(ctx, "Consumers", func() error {
		list = pageOf(s.consumers, page, func(c oauth.Consumer) (oauth.Consumer, bool) {
			return c, ownerID == "" || c.OwnerID == ownerID
		})
		return nil
	})
	return list, err
}

// DeleteConsumer implements oauth.Store.
func (s *Store) DeleteConsumer(ctx context.Context, c oauth.Consumer, cleanUpAt time.Time) error {
	return s.do(ctx, "DeleteConsumer", func() error {
		delete(s.consumers, c.ID)
		s.retire(c.ID, cleanUpAt)
		return nil
	})
}

// Credentials implements oauth.Store.
func (s *Store) Credentials(ctx context.Context, consumerID, tokenID string) (creds oauth.Credentials, err error) {
	err = s.do(ctx, "Credentials", func() error {
		if c, ok := s.consumers[consumerID]; ok {
			creds.Consumer = &c
		}
		if t, err := s.accessToken(tokenID); err == nil {
			creds.AccessToken = &t
		}
		if r := s.request(tokenID); r != nil {
			creds.RequestToken, creds.Approval = new(r.RequestToken), s.approvalOf(r)
		}
		return nil
	})
	return creds, err
}

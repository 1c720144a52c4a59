package cache

import (
	"context"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// PublishedID implements oauth.CompleteStore. The hint is not sealed, since nothing trusts it.
func (s *Store) PublishedID(ctx context.Context) (id string, err error) {
	err = s.operate(ctx, func(ctx context.Context) error {
		if id, err = textOf(s.run(ctx, s.onKey(publishedName, commandWhenFullScript, "GET"))); err == nil && id == "" {
			return oauth.ErrUnknown
		}
		return err
	})
	return id, err
}

// SetPublishedID implements oauth.CompleteStore.
func (s *Store) SetPublishedID(ctx context.Context, consumerID string) error {
	return s.commit(ctx, s.onKey(publishedName, commandWhenFullScript, "SET", consumerID))
}

// HoldPublishing implements oauth.CompleteStore.
func (s *Store) HoldPublishing(ctx context.Context, holder string, keep time.Duration) (bool, error) {
	return s.hold(ctx, publishingName, holder, keep)
}

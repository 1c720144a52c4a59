package cache

import (
	"context"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

var _ oauth.SessionStore = (*Store)(nil)

func endedSessionName(id string) string { return "x:" + digest(id) }

// EndSession implements oauth.SessionStore.
func (s *Store) EndSession(ctx context.Context, id string, keep time.Duration) error {
	return s.commit(ctx, s.onKey(endedSessionName(id), commandWhenFullScript, "SET", 1, "PX", lifetime(keep)))
}

// SessionEnded implements oauth.SessionStore. It answers on a full Redis too, so
// that a person can still revoke.
func (s *Store) SessionEnded(ctx context.Context, id string) (ended bool, err error) {
	err = s.operate(ctx, func(ctx context.Context) error {
		ended, err = s.run(ctx, s.onKey(endedSessionName(id), commandWhenFullScript, "EXISTS")).Bool()
		return err
	})
	return ended, err
}

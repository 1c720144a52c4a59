package cache

import (
	"context"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

var _ oauth.SessionStore = (*Store)(nil)

func endedSessionName(id string) string { return "x:" + digest(id) }

func denialName(userID, requestTokenID string) string {
	return "denied:" + digest(requestTokenID+" "+userID)
}

// EndSession implements oauth.SessionStore.
func (s *Store) EndSession(ctx context.Context, id string, keep time.Duration) error {
	return s.commit(ctx, s.onKey(endedSessionName(id), commandWhenFullScript, "SET", 1, "PX", lifetime(keep)))
}

// SessionEnded implements oauth.SessionStore. It answers on a full Redis too, so
// that a person can still revoke.
func (s *Store) SessionEnded(ctx context.Context, id string) (ended bool, err error) {
	return s.isMarked(ctx, endedSessionName(id))
}

// NoteDenial implements oauth.CompleteStore.
func (s *Store) NoteDenial(ctx context.Context, userID, requestTokenID string, keep time.Duration) error {
	return s.change(ctx, s.onKey(denialName(userID, requestTokenID), commandWhenFullScript, "SET", 1, "PX", lifetime(keep)))
}

// DenialNoted implements oauth.CompleteStore.
func (s *Store) DenialNoted(ctx context.Context, userID, requestTokenID string) (bool, error) {
	return s.isMarked(ctx, denialName(userID, requestTokenID))
}

func (s *Store) isMarked(ctx context.Context, name string) (marked bool, err error) {
	err = s.operate(ctx, func(ctx context.Context) error {
		marked, err = s.run(ctx, s.onKey(name, commandWhenFullScript, "EXISTS")).Bool()
		return err
	})
	return marked, err
}

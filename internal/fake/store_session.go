package fake

import (
	"context"
	"time"
)

// Attempt implements oauth.SessionStore.
func (s *Store) Attempt(ctx context.Context, subject string, limit int, window time.Duration) (allowed bool, retryAfter time.Duration, err error) {
	err = s.do(ctx, "Attempt", func() error {
		if allowed = s.count(s.attempts, subject, window) <= limit; !allowed {
			retryAfter = s.attempts[subject].until.Sub(s.now())
		}
		return nil
	})
	return allowed, retryAfter, err
}

// EndSession implements oauth.SessionStore.
func (s *Store) EndSession(ctx context.Context, id string, keep time.Duration) error {
	return s.do(ctx, "EndSession", func() error {
		s.endedSessions.set(id, struct{}{}, s.now().Add(keep))
		return nil
	})
}

// SessionEnded implements oauth.SessionStore.
func (s *Store) SessionEnded(ctx context.Context, id string) (ended bool, err error) {
	err = s.do(ctx, "SessionEnded", func() error {
		_, ended = s.endedSessions.get(id, s.now())
		return nil
	})
	return ended, err
}

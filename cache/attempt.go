package cache

import (
	"context"
	"time"
)

// Attempt counts one attempt of a subject, which may be any text, across all
// replicas. It allows limit of them in a window that begins with the first, and
// says for the others when the window ends.
func (s *Store) Attempt(ctx context.Context, subject string, limit int, window time.Duration) (allowed bool, retryAfter time.Duration, err error) {
	err = s.operate(ctx, func(ctx context.Context) error {
		reply, err := s.run(ctx, s.onKey(attemptsName(subject), attemptScript, lifetime(window))).Int64Slice()
		if err != nil {
			return err
		}
		if allowed = reply[0] <= int64(limit); !allowed {
			retryAfter = time.Duration(max(1, reply[1])) * time.Millisecond
		}
		return nil
	})
	return allowed, retryAfter, err
}

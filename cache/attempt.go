package cache

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// longestAttempt is how long an attempt's id is kept, to know a repeat or to give it back.
const longestAttempt = time.Minute

var endAttemptScript = loadScript("end_attempt")

// onAttempts makes a call on a subject's counter, and on the set of its attempts under
// way. The set's hash tag is the counter's whole name, which puts both in one Cluster slot.
func (s *Store) onAttempts(subject string, script *redis.Script, args ...any) call {
	c := s.onKey(attemptsName(subject), script, args...)
	c.keys = append(c.keys, s.prefix+"{"+c.keys[0]+"}:open")
	return c
}

// Attempt counts one attempt of a subject, which may be any text, across all
// replicas. It allows limit of them in a window that begins with the first, and
// says for the others when the window ends.
func (s *Store) Attempt(ctx context.Context, subject string, limit int, window time.Duration) (allowed bool, retryAfter time.Duration, err error) {
	a, err := s.BeginAttempt(ctx, subject, newAttemptID(), limit, window)
	return a.Allowed, a.RetryAfter, err
}

// BeginAttempt implements oauth.CompleteStore.
func (s *Store) BeginAttempt(ctx context.Context, subject, id string, limit int, window time.Duration) (a oauth.Admission, err error) {
	err = s.operate(ctx, func(ctx context.Context) error {
		reply, err := s.run(ctx, s.onAttempts(subject, attemptScript, id, limit, lifetime(window), lifetime(longestAttempt))).Int64Slice()
		if err != nil {
			return err
		}
		if a.Allowed = reply[0] == 1; !a.Allowed {
			a.RetryAfter, a.UnderWay = time.Duration(max(1, reply[1]))*time.Millisecond, int(reply[2])
		}
		return nil
	})
	return a, err
}

// EndAttempt implements oauth.CompleteStore.
func (s *Store) EndAttempt(ctx context.Context, subject, id string, succeeded bool) error {
	return s.change(ctx, s.onAttempts(subject, endAttemptScript, id, succeeded))
}

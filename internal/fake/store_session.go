package fake

import (
	"context"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Attempt implements oauth.SessionStore.
func (s *Store) Attempt(ctx context.Context, subject string, limit int, window time.Duration) (allowed bool, retryAfter time.Duration, err error) {
	var a oauth.Admission
	err = s.do(ctx, "Attempt", func() error {
		a = s.admit(subject, NewID(), limit, window)
		return nil
	})
	return a.Allowed, a.RetryAfter, err
}

// BeginAttempt implements oauth.CompleteStore.
func (s *Store) BeginAttempt(ctx context.Context, subject, id string, limit int, window time.Duration) (a oauth.Admission, err error) {
	err = s.do(ctx, "BeginAttempt", func() error {
		a = s.admit(subject, id, limit, window)
		return nil
	})
	return a, err
}

// underWay is the key under which s.attempts holds an attempt that has not ended.
func underWay(subject, id string) string { return subject + "\x00" + id }

func (s *Store) admit(subject, id string, limit int, window time.Duration) oauth.Admission {
	if _, repeated := s.attempts.get(underWay(subject, id), s.now()); repeated {
		return oauth.Admission{Allowed: true}
	}
	if count, ok := s.attempts.get(subject, s.now()); !ok || *count < limit {
		s.count(s.attempts, subject, window)
		s.attempts.set(underWay(subject, id), nil, s.attempts[subject].until)
		return oauth.Admission{Allowed: true}
	}
	refusal := oauth.Admission{RetryAfter: s.attempts[subject].until.Sub(s.now())}
	for key := range s.attempts {
		if _, live := s.attempts.get(key, s.now()); live && strings.HasPrefix(key, underWay(subject, "")) {
			refusal.UnderWay++
		}
	}
	return refusal
}

// EndAttempt implements oauth.CompleteStore.
func (s *Store) EndAttempt(ctx context.Context, subject, id string, succeeded bool) error {
	return s.do(ctx, "EndAttempt", func() error {
		if _, live := s.attempts.get(underWay(subject, id), s.now()); live && succeeded {
			*s.attempts[subject].value--
		}
		delete(s.attempts, underWay(subject, id))
		return nil
	})
}

// denial is the key under which s.endedSessions holds a denial.
func denial(userID, requestTokenID string) string { return "denied " + requestTokenID + " " + userID }

// NoteDenial implements oauth.CompleteStore.
func (s *Store) NoteDenial(ctx context.Context, userID, requestTokenID string, keep time.Duration) error {
	return s.do(ctx, "NoteDenial", func() error {
		s.endedSessions.set(denial(userID, requestTokenID), struct{}{}, s.now().Add(keep))
		return nil
	})
}

// DenialNoted implements oauth.CompleteStore.
func (s *Store) DenialNoted(ctx context.Context, userID, requestTokenID string) (noted bool, err error) {
	err = s.do(ctx, "DenialNoted", func() error {
		_, noted = s.endedSessions.get(denial(userID, requestTokenID), s.now())
		return nil
	})
	return noted, err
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

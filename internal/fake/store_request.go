package fake

import (
	"context"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// maxGrace is the longest that an expired request token can still be read.
const maxGrace = 10 * time.Minute

type request struct {
	oauth.RequestToken
	approval       *oauth.Approval
	wrongVerifiers int
	// from is the address that asked for it, if its consumer is published.
	from string
}

func (s *Store) approvalOf(r *request) *oauth.Approval {
	if r.approval == nil {
		return nil
	}
	a := *r.approval
	a.Ended = s.delegations[a.ID] == nil
	return &a
}

// request returns nil if the request token or its consumer is gone.
func (s *Store) request(id string) *request {
	if r, ok := s.requests.get(id, s.now()); ok && s.hasConsumer(r.ConsumerID) {
		return r
	}
	return nil
}

// AddRequestToken implements oauth.Store.
func (s *Store) AddRequestToken(ctx context.Context, n oauth.Nonce, t oauth.RequestToken, now time.Time, maxPending int) error {
	return s.spend(ctx, "AddRequestToken", n, func() error {
		if maxPending > 0 && s.pending(t.ConsumerID, "", now) >= maxPending {
			return oauth.ErrTooManyPending
		}
		s.addRequest(&request{RequestToken: t}, now)
		return nil
	})
}

// AddPublicRequestToken implements oauth.CompleteStore.
func (s *Store) AddPublicRequestToken(ctx context.Context, n oauth.Nonce, t oauth.RequestToken, now time.Time, maxPending, maxOwn int) error {
	return s.do(ctx, "AddPublicRequestToken", func() error {
		if 2*s.pending(t.ConsumerID, "", now) >= maxPending {
			maxOwn = min(maxOwn, oauth.FewPending)
		}
		switch _, spent := s.nonces.get(n.Digest, s.now()); {
		case spent:
		case s.pending(t.ConsumerID, n.Spender, now) >= maxOwn:
			return oauth.ErrTooManyPendingHere
		case s.pending(t.ConsumerID, "", now) >= maxPending:
			return oauth.ErrTooManyPending
		}
		if err := s.checkNonce(n); err != nil {
			return err
		}
		s.nonces.set(n.Digest, struct{}{}, s.now().Add(n.Keep))
		s.addRequest(&request{RequestToken: t, from: n.Spender}, now)
		return nil
	})
}

func (s *Store) addRequest(r *request, now time.Time) {
	life := r.ExpiresAt.Sub(now)
	s.requests.set(r.ID, r, s.now().Add(life+min(life, maxGrace)))
}

// pending counts those of one address, or all if from is empty.
func (s *Store) pending(consumerID, from string, now time.Time) (count int) {
	for _, r := range s.requests {
		if r.value.ConsumerID == consumerID && r.value.ExpiresAt.After(now) && (from == "" || r.value.from == from) {
			count++
		}
	}
	return count
}

// DropUnapproved implements oauth.CompleteStore.
func (s *Store) DropUnapproved(ctx context.Context, consumerID string) (dropped int, err error) {
	err = s.do(ctx, "DropUnapproved", func() error {
		for id := range s.requests {
			if r := s.request(id); r != nil && r.ConsumerID == consumerID && r.approval == nil {
				delete(s.requests, id)
				dropped++
			}
		}
		return nil
	})
	return dropped, err
}

// RequestToken implements oauth.Store.
func (s *Store) RequestToken(ctx context.Context, id string) (t oauth.RequestToken, a *oauth.Approval, err error) {
	err = s.do(ctx, "RequestToken", func() error {
		r := s.request(id)
		if r == nil {
			return oauth.ErrUnknown
		}
		t, a = r.RequestToken, s.approvalOf(r)
		return nil
	})
	return t, a, err
}

// Approve implements oauth.Store.
func (s *Store) Approve(ctx context.Context, t oauth.RequestToken, a oauth.Approval, now time.Time) error {
	return s.do(ctx, "Approve", func() error {
		r, d := s.request(t.ID), s.delegations[a.ID]
		switch {
		case r == nil:
			return oauth.ErrEnded
		case r.approval != nil && r.approval.ID != a.ID:
			return oauth.ErrAuthorized
		case d == nil:
			return oauth.ErrEnded
		case r.approval != nil:
			return nil
		case !now.Before(t.ExpiresAt):
			return oauth.ErrEnded
		}
		r.approval, d.Delegation, d.endsAt, d.searchAt = &a, a.Delegation, t.ExpiresAt, time.Time{}
		if !a.LatestEnd.IsZero() && a.LatestEnd.Before(d.endsAt) {
			d.endsAt = a.LatestEnd
		}
		return nil
	})
}

// CountWrongVerifier implements oauth.Store.
func (s *Store) CountWrongVerifier(ctx context.Context, n oauth.Nonce, t oauth.RequestToken, a oauth.Approval, limit int, now time.Time) error {
	return s.spend(ctx, "CountWrongVerifier", n, func() error {
		r := s.request(t.ID)
		if r == nil {
			return oauth.ErrEnded
		}
		if r.wrongVerifiers++; r.wrongVerifiers >= limit {
			s.endApproval(t, a, now)
		}
		return nil
	})
}

// EndApproval implements oauth.CompleteStore.
func (s *Store) EndApproval(ctx context.Context, n oauth.Nonce, t oauth.RequestToken, a oauth.Approval, now time.Time) error {
	return s.spend(ctx, "EndApproval", n, func() error {
		if s.request(t.ID) == nil {
			return oauth.ErrEnded
		}
		s.endApproval(t, a, now)
		return nil
	})
}

func (s *Store) endApproval(t oauth.RequestToken, a oauth.Approval, now time.Time) {
	delete(s.requests, t.ID)
	if d := s.delegations[a.ID]; d != nil {
		s.owe(d.Delegation, now, now)
	}
}

// SpendNonce implements oauth.CompleteStore.
func (s *Store) SpendNonce(ctx context.Context, n oauth.Nonce) error {
	return s.spend(ctx, "SpendNonce", n, func() error { return nil })
}

// DenyRequestToken implements oauth.Store.
func (s *Store) DenyRequestToken(ctx context.Context, t oauth.RequestToken) error {
	return s.do(ctx, "DenyRequestToken", func() error {
		if r := s.request(t.ID); r != nil && r.approval != nil {
			return oauth.ErrAuthorized
		}
		delete(s.requests, t.ID)
		return nil
	})
}

// Exchange implements oauth.Store.
func (s *Store) Exchange(ctx context.Context, n oauth.Nonce, requestTokenID string, t oauth.AccessToken) error {
	return s.spend(ctx, "Exchange", n, func() error {
		r, d := s.request(requestTokenID), s.delegations[t.ID]
		if r == nil || r.approval == nil || r.approval.ID != t.ID || d == nil {
			return oauth.ErrEnded
		}
		delete(s.requests, requestTokenID)
		d.Delegation, d.access, d.endsAt = t.Delegation, &t, t.ExpiresAt
		return nil
	})
}

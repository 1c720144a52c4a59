package cache

import (
	"context"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// maxGrace is the longest that an expired request token is kept, so that its
// consumer is told that it expired and not that it is unknown.
const maxGrace = 10 * time.Minute

// AddRequestToken implements oauth.Store.
func (s *Store) AddRequestToken(ctx context.Context, n oauth.Nonce, t oauth.RequestToken, now time.Time, maxPending int) error {
	if !oneShard(t.ID, t.ConsumerID) || n.ConsumerID != t.ConsumerID {
		return errMalformed
	}
	life := t.ExpiresAt.Sub(now)
	return s.change(ctx, s.spending(n, addRequestTokenScript,
		t.ID, sealRequest(s.keys, t), millis(now), millis(t.ExpiresAt), lifetime(life+min(life, maxGrace)), maxPending))
}

// RequestToken implements oauth.Store.
func (s *Store) RequestToken(ctx context.Context, id string) (oauth.RequestToken, *oauth.Approval, error) {
	creds, err := s.Credentials(ctx, "", id)
	t, err := orUnknown(creds.RequestToken, err)
	return t, creds.Approval, err
}

// Announce implements oauth.Store.
func (s *Store) Announce(ctx context.Context, d oauth.Delegation, due time.Time) error {
	return s.announce(ctx, d, due, "ends")
}

// announce takes the name of the sorted set in which the delegation waits.
func (s *Store) announce(ctx context.Context, d oauth.Delegation, due time.Time, queue string) error {
	if !oneShard(d.ID, d.ConsumerID) {
		return errMalformed
	}
	// With the user's hint, EndUserGrants finds an authorization that is under way.
	return s.commit(ctx,
		s.inShard(d.ID, announceScript, d.ID, d.ConsumerID, grantRecord.seal(s.keys, d.ID, d), millis(due), queue),
		s.onKey(userIndexName(d.UserID), commandScript, "ZADD", 0, d.ID))
}

// Approve implements oauth.Store. The two hints are in other slots, so they are
// written first: a hint without a record is harmless, and Forget removes it.
func (s *Store) Approve(ctx context.Context, t oauth.RequestToken, a oauth.Approval, now time.Time) error {
	if !oneShard(t.ID, a.ID, a.ConsumerID) || t.ConsumerID != a.ConsumerID {
		return errMalformed
	}
	bucket, field := trustPointer(a.TrustID)
	return s.commit(ctx,
		s.onKey(userIndexName(a.UserID), commandScript, "ZADD", 0, a.ID),
		s.onKey(bucket, commandScript, "HSET", field, a.ID),
		s.inShard(t.ID, approveScript, t.ID, a.ID, a.ConsumerID,
			approvalRecord.seal(s.keys, t.ID, a), grantRecord.seal(s.keys, a.ID, a.Delegation), millis(now), millis(t.ExpiresAt)))
}

// CountWrongVerifier implements oauth.Store. It returns oauth.ErrEnded once the request token is gone.
func (s *Store) CountWrongVerifier(ctx context.Context, n oauth.Nonce, t oauth.RequestToken, a oauth.Approval, limit int, now time.Time) error {
	if !oneShard(n.ConsumerID, t.ID, a.ID) || n.ConsumerID != t.ConsumerID {
		return oauth.ErrEnded
	}
	// It waits for Redis's replicas as Exchange does. Otherwise, while they are down,
	// only the right verifier would get a 503, and that would give it away.
	return s.commit(ctx, s.spending(n, wrongVerifierScript, t.ID, a.ID, limit, millis(now)))
}

// EndApproval implements oauth.CompleteStore.
func (s *Store) EndApproval(ctx context.Context, n oauth.Nonce, t oauth.RequestToken, a oauth.Approval, now time.Time) error {
	if !oneShard(n.ConsumerID, t.ID, a.ID) || n.ConsumerID != t.ConsumerID {
		return oauth.ErrEnded
	}
	return s.commit(ctx, s.spending(n, endApprovalScript, t.ID, a.ID, millis(now)))
}

// SpendNonce implements oauth.CompleteStore.
func (s *Store) SpendNonce(ctx context.Context, n oauth.Nonce) error {
	if !oauth.IsID(n.ConsumerID) {
		return oauth.ErrEnded
	}
	return s.change(ctx, s.spending(n, spendNonceScript))
}

// DenyRequestToken implements oauth.Store.
func (s *Store) DenyRequestToken(ctx context.Context, t oauth.RequestToken) error {
	if !oneShard(t.ID, t.ConsumerID) {
		return oauth.ErrUnknown
	}
	return s.commit(ctx, s.inShard(t.ID, denyScript, t.ID, t.ConsumerID))
}

// Exchange implements oauth.Store.
func (s *Store) Exchange(ctx context.Context, n oauth.Nonce, requestTokenID string, t oauth.AccessToken) error {
	if !oneShard(n.ConsumerID, requestTokenID, t.ID) || n.ConsumerID != t.ConsumerID {
		return oauth.ErrEnded
	}
	return s.commit(ctx, s.spending(n, exchangeScript, requestTokenID, t.ID, accessRecord.seal(s.keys, t.ID, t), millis(t.ExpiresAt)))
}

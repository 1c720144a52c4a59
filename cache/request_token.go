package cache

import (
	"context"
	"math"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// maxGrace is the longest that an expired request token is kept, so that its
// consumer is told that it expired and not that it is unknown.
const maxGrace = 10 * time.Minute

// idLength is that of the consumer's id, with which a request token's label ends.
const idLength = 32

// sealRequest marks the label of a request token that an earlier release would misread. To
// that release it then belongs to no consumer. from is the address that asked for it, if
// its consumer is published.
func sealRequest(keys keyring, t oauth.RequestToken, from string) []byte {
	switch {
	case from != "":
		t.ConsumerID = "!" + digest(from)[:16] + t.ConsumerID
	case t.RequestedTTL > 0:
		t.ConsumerID = "!" + t.ConsumerID // Release 0.2.0 does not know this mark.
	case t.RequestedRoles != "" || t.ProjectID == "":
		t.ConsumerID = "+" + t.ConsumerID // It knows this one, and writes it too.
	}
	return requestRecord.seal(keys, t.ID, t)
}

func openRequest(keys keyring, id, sealed string) (*oauth.RequestToken, error) {
	t, err := requestRecord.open(keys, id, sealed)
	if t != nil {
		t.ConsumerID = t.ConsumerID[max(len(t.ConsumerID)-idLength, 0):]
	}
	return t, err
}

// AddRequestToken implements oauth.Store.
func (s *Store) AddRequestToken(ctx context.Context, n oauth.Nonce, t oauth.RequestToken, now time.Time, maxPending int) error {
	return s.addRequest(ctx, n, t, "", now, maxPending, 0)
}

// AddPublicRequestToken implements oauth.CompleteStore.
func (s *Store) AddPublicRequestToken(ctx context.Context, n oauth.Nonce, t oauth.RequestToken, now time.Time, maxPending, maxOwn int) error {
	if n.Spender == "" || maxOwn < 1 {
		return errMalformed
	}
	return s.addRequest(ctx, n, t, n.Spender, now, maxPending, maxOwn)
}

func (s *Store) addRequest(ctx context.Context, n oauth.Nonce, t oauth.RequestToken, from string, now time.Time, maxPending, maxOwn int) error {
	if !oneShard(t.ID, t.ConsumerID) || n.ConsumerID != t.ConsumerID {
		return errMalformed
	}
	life := t.ExpiresAt.Sub(now)
	return s.change(ctx, s.spending(n, addRequestTokenScript,
		t.ID, sealRequest(s.keys, t, from), millis(now), millis(t.ExpiresAt), lifetime(life+min(life, maxGrace)), max(maxPending, 0), maxOwn, oauth.FewPending))
}

// DropUnapproved implements oauth.CompleteStore. It looks at no more request tokens than
// there were at its start, so a flood cannot keep it from ending.
func (s *Store) DropUnapproved(ctx context.Context, consumerID string) (ended int, _ error) {
	if !oauth.IsID(consumerID) {
		return 0, nil
	}
	for kept, left := int64(0), int64(math.MaxInt64); left > 0; {
		err := s.operate(ctx, func(ctx context.Context) error {
			step, err := s.run(ctx, s.inShard(consumerID, dropUnapprovedScript, consumerID, kept, bulkStep)).Int64Slice()
			if err == nil {
				ended, kept, left = ended+int(step[0]), kept+step[1], min(left-bulkStep, step[2])
			}
			return err
		})
		if err != nil {
			return ended, err
		}
	}
	return ended, nil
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
			approvalRecord.seal(s.keys, t.ID, a), grantRecord.seal(s.keys, a.ID, a.Delegation), millis(now), millis(earliest(t.ExpiresAt, a.LatestEnd))))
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

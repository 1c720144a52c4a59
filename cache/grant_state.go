package cache

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// storedGrant is the answer of read_grant.lua.
type storedGrant struct {
	// At most one of the two records is there.
	access, grant string
	entry         endedEntry
	// standing is "ended", "deleted" for a live one of a deleted consumer, or the consumer's revision.
	standing                             string
	endedAt, lapsesAt, usedAt, refusedAt time.Time
}

func parseStoredGrant(reply *redis.Cmd) (storedGrant, error) {
	f, err := textsOf(reply, 8)
	if err != nil {
		return storedGrant{}, err
	}
	return storedGrant{f[0], f[1], endedEntry(f[2]), f[3], parseMillis(f[4]), parseMillis(f[5]), parseMillis(f[6]), parseMillis(f[7])}, nil
}

// open returns nil for a delegation that was never approved, or that is no longer remembered.
func (g storedGrant) open(keys keyring, id string, now time.Time) (t *oauth.AccessToken, err error) {
	switch {
	case g.entry.isSummary():
		t = g.entry.open(keys)
	case g.access != "":
		t, err = accessRecord.open(keys, id, g.access)
	case g.grant != "" && (g.standing != "ended" || g.entry != ""):
		var d *oauth.Delegation
		if d, err = grantRecord.open(keys, id, g.grant); err == nil && d.TrustID != "" {
			t = &oauth.AccessToken{Delegation: *d, ExpiresAt: earliest(g.lapsesAt, g.entry.expiry())}
		}
	}
	if g.standing == "ended" || g.standing == "deleted" {
		err = nil // An ended record that does not open must not keep its user's lists from working.
	}
	if t == nil {
		return nil, err
	}
	if !g.entry.isSummary() {
		g.setState(t, now)
	}
	if !t.EndedAt.IsZero() {
		if t.Secret = ""; now.Sub(t.EndedAt) > oauth.EndedGrantLife {
			return nil, nil
		}
	}
	return t, nil
}

func (g storedGrant) setState(t *oauth.AccessToken, now time.Time) {
	t.LastUsedAt, t.ConsumerDisabled = g.usedAt, g.standing == disabledLabel
	switch {
	case g.standing == "ended", g.standing == "deleted":
		// The agenda has a rank in place of a time while a deleted consumer is being cleaned up.
		if t.EndedAt = g.endedAt; t.EndedAt.Before(t.GrantedAt.Add(-time.Hour)) {
			t.EndedAt = now
		}
		setEndedState(t)
	case !t.ExpiresAt.IsZero() && !now.Before(t.ExpiresAt):
		t.State, t.EndedAt = oauth.StateExpired, t.ExpiresAt
	case g.access == "":
		t.State = oauth.StateApproved
	case t.ConsumerDisabled, !g.refusedAt.IsZero() && !g.refusedAt.Before(g.usedAt):
		t.State = oauth.StatePaused
	default:
		t.State = oauth.StateActive
	}
}

// setEndedState tells the two ends apart by which came first.
func setEndedState(t *oauth.AccessToken) {
	if t.State = oauth.StateRevoked; !t.ExpiresAt.IsZero() && !t.EndedAt.Before(t.ExpiresAt) {
		t.State, t.EndedAt = oauth.StateExpired, t.ExpiresAt
	}
}

// Grant implements oauth.CompleteStore.
func (s *Store) Grant(ctx context.Context, id string, now time.Time) (oauth.AccessToken, error) {
	if !oauth.IsID(id) {
		return oauth.AccessToken{}, oauth.ErrUnknown
	}
	found, err := s.readGrants(ctx, []string{id}, now)
	if len(found) == 0 {
		return orUnknown[oauth.AccessToken](nil, err)
	}
	return found[0], err
}

// readGrants returns the grants among the delegations with these ids, in one round trip.
func (s *Store) readGrants(ctx context.Context, ids []string, now time.Time) (found []oauth.AccessToken, _ error) {
	if len(ids) == 0 {
		return nil, nil
	}
	calls := make([]call, len(ids))
	for i, id := range ids {
		calls[i] = s.inShard(id, readGrantScript, id)
	}
	err := s.operate(ctx, func(ctx context.Context) error {
		for i, reply := range s.runAll(ctx, calls) {
			stored, err := parseStoredGrant(reply)
			if err != nil {
				return err
			}
			t, err := stored.open(s.keys, ids[i], now)
			if err != nil {
				return err
			}
			if t != nil {
				found = append(found, *t)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return found, nil
}

// CountGrants returns how many grants have not ended, those being approved among them. Its
// cost grows with the consumers, and not with the grants.
func (s *Store) CountGrants(ctx context.Context) (count int, _ error) {
	err := s.operate(ctx, func(ctx context.Context) error {
		for _, reply := range s.inEveryShard(ctx, countGrantsScript, millis(time.Now())) {
			n, err := reply.Int()
			if count += n; err != nil {
				return err
			}
		}
		return nil
	})
	return count, err
}

package cache

import (
	"context"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// AccessToken implements oauth.Store.
func (s *Store) AccessToken(ctx context.Context, id string) (oauth.AccessToken, error) {
	creds, err := s.Credentials(ctx, "", id)
	return orUnknown(creds.AccessToken, err)
}

// AccessTokenOfTrust implements oauth.Store.
func (s *Store) AccessTokenOfTrust(ctx context.Context, trustID string) (oauth.AccessToken, error) {
	var found *oauth.AccessToken
	err := s.operate(ctx, func(ctx context.Context) error {
		bucket, field := trustPointer(trustID)
		id, err := textOf(s.run(ctx, s.onKey(bucket, commandWhenFullScript, "HGET", field)))
		if err != nil || !oauth.IsID(id) {
			return err
		}
		creds, err := s.read(ctx, "", id)
		if t := creds.AccessToken; t != nil && t.TrustID == trustID {
			found = t
		}
		return err
	})
	return orUnknown(found, err)
}

// UseAccessToken implements oauth.Store, in one round trip.
func (s *Store) UseAccessToken(ctx context.Context, n oauth.Nonce, id string) (shared *oauth.Token, err error) {
	if !oneShard(n.ConsumerID, id) {
		return nil, oauth.ErrEnded
	}
	err = s.operate(ctx, func(ctx context.Context) error {
		reply, err := textsOf(s.run(ctx, s.spending(n, useAccessTokenScript, id, millis(n.At), n.MayFail)), 2)
		if err != nil {
			return err
		}
		if err := verdict(reply[0]); err != nil {
			return err
		}
		shared, err = sharedTokenRecord.open(s.keys, id, reply[1])
		return err
	})
	return shared, err
}

// NoteLogin implements oauth.CompleteStore.
func (s *Store) NoteLogin(ctx context.Context, login oauth.LoginNote) error {
	if !oneShard(login.GrantID, login.ConsumerID) {
		return errMalformed
	}
	calls := []call{s.inShard(login.GrantID, noteLoginScript, login.GrantID, login.ConsumerID, millis(login.UsedAt), millis(login.RefusedAt))}
	for _, f := range login.Minted {
		calls = append(calls, s.notingMinted(f, login.Keep))
	}
	return s.operate(ctx, func(ctx context.Context) error { return firstError(s.runAll(ctx, calls)) })
}

// Revoke implements oauth.Store.
func (s *Store) Revoke(ctx context.Context, d oauth.Delegation, now, claimAt time.Time) error {
	if !oneShard(d.ID, d.ConsumerID) {
		return errMalformed
	}
	return s.commit(ctx, s.inShard(d.ID, revokeScript,
		d.ID, d.ConsumerID, grantRecord.seal(s.keys, d.ID, d), millis(now), millis(claimAt)))
}

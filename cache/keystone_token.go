package cache

import (
	"context"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// ClaimMint implements oauth.Store. It returns oauth.ErrEnded if the access token is gone.
func (s *Store) ClaimMint(ctx context.Context, accessTokenID string, hold time.Duration) (shared *oauth.Token, claimed bool, err error) {
	if !oauth.IsID(accessTokenID) {
		return nil, false, oauth.ErrEnded
	}
	err = s.operate(ctx, func(ctx context.Context) error {
		reply, err := textsOf(s.run(ctx, s.inShard(accessTokenID, claimMintScript, accessTokenID, newAttemptID(), lifetime(hold))), 2)
		if err != nil {
			return err
		}
		if claimed = reply[0] == "claimed"; claimed {
			return nil
		}
		if err := verdict(reply[0]); err != nil {
			return err
		}
		shared, err = sharedTokenRecord.open(s.keys, accessTokenID, reply[1])
		return err
	})
	return shared, claimed, err
}

// ShareToken implements oauth.Store. It keeps nothing for an access token that is gone.
func (s *Store) ShareToken(ctx context.Context, accessTokenID string, t oauth.Token, keep time.Duration) error {
	if !oauth.IsID(accessTokenID) {
		return oauth.ErrEnded
	}
	return s.change(ctx, s.inShard(accessTokenID, shareTokenScript,
		accessTokenID, newAttemptID(), sharedTokenRecord.seal(s.keys, accessTokenID, t), keep.Milliseconds()))
}

// UnshareToken implements oauth.Store.
func (s *Store) UnshareToken(ctx context.Context, accessTokenID string) error {
	if !oauth.IsID(accessTokenID) {
		return nil
	}
	return s.commit(ctx, s.onKey(kindSharedToken.name(accessTokenID), commandWhenFullScript, "DEL"))
}

// NoteMinted implements oauth.Store.
func (s *Store) NoteMinted(ctx context.Context, f oauth.Fingerprint, keep time.Duration) error {
	return s.change(ctx, s.notingMinted(f, keep))
}

func (s *Store) notingMinted(f oauth.Fingerprint, keep time.Duration) call {
	return s.onKey(mintedName(f), commandScript, "SET", 1, "PX", lifetime(keep))
}

// WasMinted implements oauth.Store.
func (s *Store) WasMinted(ctx context.Context, f oauth.Fingerprint) (minted bool, err error) {
	err = s.operate(ctx, func(ctx context.Context) error {
		minted, err = s.run(ctx, s.onKey(mintedName(f), commandWhenFullScript, "EXISTS")).Bool()
		return err
	})
	return minted, err
}

// SetTrustee implements oauth.Store.
func (s *Store) SetTrustee(ctx context.Context, userID string) error {
	return s.change(ctx, s.onKey(trusteeName, commandWhenFullScript, "SET", s.keys.seal(trusteeName, "", []byte(userID))))
}

// Trustee implements oauth.Store. It answers on a full Redis too, since other
// users' trusts may depend on it.
func (s *Store) Trustee(ctx context.Context) (string, error) {
	var userID []byte
	err := s.operate(ctx, func(ctx context.Context) error {
		sealed, err := textOf(s.run(ctx, s.onKey(trusteeName, commandWhenFullScript, "GET")))
		if err != nil {
			return err
		}
		if sealed == "" {
			return oauth.ErrUnknown
		}
		_, userID, err = s.keys.open(trusteeName, sealed)
		return err
	})
	return string(userID), err
}

// HoldNonce implements oauth.Store.
func (s *Store) HoldNonce(ctx context.Context, n oauth.Nonce) error {
	return s.change(ctx, s.onKey(heldNonceName(n), holdNonceScript, newAttemptID(), lifetime(n.Keep)))
}

// ReleaseNonce implements oauth.Store.
func (s *Store) ReleaseNonce(ctx context.Context, n oauth.Nonce) error {
	return s.change(ctx, s.onKey(heldNonceName(n), commandWhenFullScript, "DEL"))
}

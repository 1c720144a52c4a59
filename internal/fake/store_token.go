package fake

import (
	"context"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func (s *Store) sharedToken(accessTokenID string) *oauth.Token {
	if t, ok := s.shared.get(accessTokenID, s.now()); ok {
		return &t
	}
	return nil
}

// ClaimMint implements oauth.Store.
func (s *Store) ClaimMint(ctx context.Context, accessTokenID string, hold time.Duration) (shared *oauth.Token, claimed bool, err error) {
	err = s.do(ctx, "ClaimMint", func() error {
		if _, err := s.accessToken(accessTokenID); err != nil {
			return oauth.ErrEnded
		}
		shared = s.sharedToken(accessTokenID)
		_, held := s.mintClaims.get(accessTokenID, s.now())
		if claimed = shared == nil && !held; claimed {
			s.mintClaims.set(accessTokenID, struct{}{}, s.now().Add(hold))
		}
		return nil
	})
	return shared, claimed, err
}

// ShareToken implements oauth.Store.
func (s *Store) ShareToken(ctx context.Context, accessTokenID string, t oauth.Token, keep time.Duration) error {
	return s.do(ctx, "ShareToken", func() error {
		delete(s.mintClaims, accessTokenID)
		if _, err := s.accessToken(accessTokenID); err == nil && keep > 0 {
			s.shared.set(accessTokenID, t, s.now().Add(keep))
		}
		return nil
	})
}

// UnshareToken implements oauth.Store.
func (s *Store) UnshareToken(ctx context.Context, accessTokenID string) error {
	return s.do(ctx, "UnshareToken", func() error {
		delete(s.shared, accessTokenID)
		return nil
	})
}

// NoteMinted implements oauth.Store.
func (s *Store) NoteMinted(ctx context.Context, f oauth.Fingerprint, keep time.Duration) error {
	return s.do(ctx, "NoteMinted", func() error {
		s.minted.set(f, struct{}{}, s.now().Add(keep))
		return nil
	})
}

// WasMinted implements oauth.Store.
func (s *Store) WasMinted(ctx context.Context, f oauth.Fingerprint) (minted bool, err error) {
	err = s.do(ctx, "WasMinted", func() error {
		_, minted = s.minted.get(f, s.now())
		return nil
	})
	return minted, err
}

// SetTrustee implements oauth.Store.
func (s *Store) SetTrustee(ctx context.Context, userID string) error {
	return s.do(ctx, "SetTrustee", func() error {
		s.trustee = userID
		return nil
	})
}

// Trustee implements oauth.Store.
func (s *Store) Trustee(ctx context.Context) (userID string, err error) {
	err = s.do(ctx, "Trustee", func() error {
		if userID = s.trustee; userID == "" {
			return oauth.ErrUnknown
		}
		return nil
	})
	return userID, err
}

// HoldNonce implements oauth.Store.
func (s *Store) HoldNonce(ctx context.Context, n oauth.Nonce) error {
	return s.do(ctx, "HoldNonce", func() error {
		if _, held := s.heldNonces.get(n.Digest, s.now()); held {
			return oauth.ErrReplay
		}
		s.heldNonces.set(n.Digest, struct{}{}, s.now().Add(n.Keep))
		return nil
	})
}

// ReleaseNonce implements oauth.Store.
func (s *Store) ReleaseNonce(ctx context.Context, n oauth.Nonce) error {
	return s.do(ctx, "ReleaseNonce", func() error {
		delete(s.heldNonces, n.Digest)
		return nil
	})
}

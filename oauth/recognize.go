package oauth

import (
	"context"
	"crypto/sha256"
	"errors"
	"strings"
)

// maxTokenLength is far above any Keystone token, and within what its servers take.
const maxTokenLength = 8 << 10

// Screen is the guard of everything that a delegated token must not do. It
// returns nil only for a token that Keystone has shown not to be delegated,
// which needs no store. For a token that is not valid now it returns Keystone's
// verdict: ErrBadCaller, ErrTokenNotFound or ErrTokenSuspended.
func (s *Service) Screen(ctx context.Context, id Secret) error {
	token, err := s.recognize(ctx, id)
	if token != nil {
		return errDelegatedCaller
	}
	return err
}

// recognize returns the token if it comes from one of the service user's trusts,
// and nil if it is any other valid token.
func (s *Service) recognize(ctx context.Context, id Secret) (*Token, error) {
	if s.ordinary.Contains(exactHash(id)) {
		return nil, nil //nolint:nilnil // as documented
	}
	// Asking in the token's own name first keeps ordinary tokens working while
	// the service user cannot log in.
	token, err := s.selfValidate(ctx, id)
	if errors.Is(err, ErrTokenHidden) {
		token, err = s.keystone.ValidateAsService(ctx, token.ID, ValidateOptions{})
	}
	ours := false
	switch {
	case errors.Is(err, ErrTokenHidden):
	case err != nil:
		return nil, err
	default:
		if ours, err = s.isOurs(ctx, token); err != nil {
			return nil, err
		}
	}
	if ours {
		return &token, nil
	}
	s.ordinary.Add(exactHash(id), struct{}{})
	return nil, nil //nolint:nilnil // as documented
}

// selfValidate has a token validate itself. The result's ID is set even after an error.
func (s *Service) selfValidate(ctx context.Context, id Secret) (Token, error) {
	id = sendable(id)
	if id == "" {
		return Token{}, ErrBadCaller
	}
	token, err := s.keystone.Validate(ctx, id, id, ValidateOptions{})
	token.ID = id
	return token, err
}

// sendable drops the characters that no header can carry. Keystone's base64
// decoder skips them too, so the result is the same token, or "" if it is none.
func sendable(id Secret) Secret {
	visible := strings.Map(func(r rune) rune {
		if r <= ' ' || r > '~' {
			return -1
		}
		return r
	}, id.Reveal())
	if len(visible) > maxTokenLength {
		return ""
	}
	return Secret(visible)
}

func exactHash(id Secret) [sha256.Size]byte { return sha256.Sum256([]byte(id)) }

// isOurs reports whether a token is scoped to a trust of the service user.
func (s *Service) isOurs(ctx context.Context, token Token) (bool, error) {
	trustID, trusteeID := token.trust()
	if trustID == "" {
		return false, nil
	}
	serviceUserID, err := s.keystone.ServiceUserID(ctx)
	if err != nil {
		// A start with a wrong password must not stop other users' trusts.
		var storeErr error
		if serviceUserID, storeErr = s.store.Trustee(ctx); storeErr != nil {
			return false, err
		}
	}
	return trusteeID == serviceUserID, nil
}

// CheckCaller returns ErrBadCaller for a token that this replica has seen as
// delegated and whose delegation has ended. That closes the moments until the
// trust is deleted. Any other token costs no call at all.
func (s *Service) CheckCaller(ctx context.Context, id Secret) error {
	if id == "" || s.delegated.Len() == 0 {
		return nil
	}
	accessTokenID, seen := s.delegated.Peek(fingerprint(id))
	if !seen {
		return nil
	}
	access, err := s.store.AccessToken(ctx, accessTokenID)
	if errors.Is(err, ErrUnknown) || err == nil && access.expired(s.now()) {
		return ErrBadCaller
	}
	return err
}

package oauth

import (
	"context"
	"crypto/sha256"
	"errors"
	"strings"
)

const (
	// maxTokenLength is far above any Keystone token, and within what its servers take.
	maxTokenLength = 8 << 10
	// shortestMinted is the length of a minted Fernet token, which holds three ids
	// and two audit ids. A JWS token is longer, and so is every other spelling.
	shortestMinted = 226
)

// errUndecided goes with an outage of the service user alone: Keystone answers,
// and the token is probably scoped to a trust, but nobody can say whose.
var errUndecided = errors.New("the token's trustee is unknown")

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

// ScreenLogin refuses a token that Keystone has just issued for one of the service
// user's trusts. The proxy's own mints do not come this way, so whoever asked has
// the service user's password or the trust's id. Other users' logins pass, in any
// outage too.
func (s *Service) ScreenLogin(ctx context.Context, issued Token) error {
	if ours, _ := s.isOurs(ctx, issued); ours {
		return Refusal(Forbidden, "service_user_login", "The trusts of the OAuth service yield tokens only through OAuth.")
	}
	return nil
}

// recognize returns the token if it comes from one of the service user's trusts,
// and nil if it is any other valid token.
func (s *Service) recognize(ctx context.Context, id Secret) (*Token, error) {
	if _, known := s.ordinary.Get(exactHash(id)); known {
		return nil, nil //nolint:nilnil // as documented
	}
	// Asking in the token's own name first keeps ordinary tokens working while
	// the service user cannot log in.
	token, err := s.selfValidate(ctx, id)
	if isOutage(err) {
		return nil, err
	}
	if errors.Is(err, ErrTokenHidden) {
		token, err = s.keystone.ValidateAsService(ctx, token.ID, ValidateOptions{})
	}
	ours := false
	if err == nil {
		ours, err = s.isOurs(ctx, token)
	}
	switch {
	case ours:
		return &token, nil
	case err == nil, errors.Is(err, ErrTokenHidden):
		s.ordinary.Add(exactHash(id), struct{}{})
	case !isOutage(err):
		return nil, err
	case len(id) >= shortestMinted:
		return nil, errors.Join(err, errUndecided)
	}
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

// CheckCaller returns ErrBadCaller for a token whose delegation has ended, which
// Keystone takes for valid until the trust is deleted. A token too short to be a
// minted one costs no call, and any other ordinary token is asked about once.
func (s *Service) CheckCaller(ctx context.Context, id Secret) error {
	if len(id) < shortestMinted {
		return nil
	}
	var access AccessToken
	var err error
	if accessTokenID, seen := s.delegated.Get(fingerprint(id)); seen {
		access, err = s.store.AccessToken(ctx, accessTokenID)
	} else {
		var token *Token
		switch token, err = s.recognize(ctx, id); {
		case errors.Is(err, ErrBadCaller), isOutage(err) && !errors.Is(err, errUndecided):
			return err
		case err != nil && s.wasMinted(ctx, id):
			if isOutage(err) {
				return err
			}
			// Keystone would say 403 or 404, and a client logs in again only on 401.
			return ErrBadCaller
		case token == nil:
			return nil
		}
		trustID, _ := token.trust()
		if access, err = s.store.AccessTokenOfTrust(ctx, trustID); err == nil {
			s.delegated.Add(fingerprint(id), access.ID)
		}
	}
	if errors.Is(err, ErrUnknown) || err == nil && access.expired(s.now()) {
		return ErrBadCaller
	}
	return err
}

// wasMinted goes by the fingerprint, for when Keystone will not say whose a token is.
func (s *Service) wasMinted(ctx context.Context, id Secret) bool {
	if len(id) < shortestMinted {
		return false
	}
	f := fingerprint(id)
	if s.delegated.Contains(f) {
		return true
	}
	minted, _ := s.store.WasMinted(ctx, f)
	return minted
}

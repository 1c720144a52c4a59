package oauth

import (
	"context"
	"errors"
)

// Screen is the guard of everything that a delegated token must not do. It
// returns nil only for a token that is known not to be delegated, which needs no
// store. For a token that is not valid now it returns Keystone's refusal:
// ErrBadCaller, ErrTokenNotFound or ErrTokenSuspended.
func (s *Service) Screen(ctx context.Context, id Secret) error {
	v, err := s.recognize(ctx, id)
	if err != nil {
		return err
	}
	switch v.standing {
	case ordinary:
		return nil
	case delegated:
		return errDelegatedCaller
	case undecided:
		if !MayBeDelegated(id) {
			return nil
		}
	case invalid, suspended:
	}
	return v.why
}

// ScreenLogin refuses a token that Keystone has just issued for one of the service
// user's trusts. The proxy's own mints do not come this way, so whoever asked has
// the service user's password or the trust's id. Other users' logins pass, in any
// outage too.
//
// issued.ID may be empty. If it is set, it must be the token that issued.JSON
// describes: an ordinary one is remembered, and later requests with it cost no call.
func (s *Service) ScreenLogin(ctx context.Context, issued Token) error {
	switch s.overhear(ctx, issued.ID, issued).standing {
	case delegated:
		return Refusal(Forbidden, "service_user_login", "The trusts of the OAuth service yield tokens only through OAuth.")
	case ordinary, undecided, invalid, suspended:
	}
	return nil
}

// CheckCaller returns ErrBadCaller for a token whose delegation has ended, which
// Keystone takes for valid until the trust is deleted. A token too short to be a
// minted one costs no call, and any other ordinary token is asked about once.
func (s *Service) CheckCaller(ctx context.Context, id Secret) error {
	if !MayBeDelegated(id) {
		return nil
	}
	if accessTokenID, seen := s.seen.accessTokenOf(id); seen {
		return s.checkNotEnded(s.store.AccessToken(ctx, accessTokenID))
	}
	v, err := s.recognize(ctx, id)
	if err != nil {
		return err
	}
	switch v.standing {
	case ordinary:
	case delegated:
		trustID, _ := v.token.trust()
		access, err := s.store.AccessTokenOfTrust(ctx, trustID)
		if err == nil {
			s.seen.addDelegated(id, access.ID)
		}
		return s.checkNotEnded(access, err)
	case invalid, suspended:
		// For a minted token Keystone would say 403 or 404, but a client logs in
		// again only after a 401. Other tokens get Keystone's own refusal.
		if errors.Is(v.why, ErrBadCaller) || s.wasMinted(ctx, id) {
			return ErrBadCaller
		}
	case undecided:
		if s.mustWait(ctx, id, v) {
			return v.why
		}
	}
	return nil
}

// checkNotEnded takes the store's answer about a caller's access token.
func (s *Service) checkNotEnded(access AccessToken, err error) error {
	if errors.Is(err, ErrUnknown) || err == nil && (access.expired(s.now()) || access.ConsumerDisabled) {
		return ErrBadCaller
	}
	return err
}

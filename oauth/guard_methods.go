package oauth

import "context"

// The Service's methods in this file forward to its guards.

// Screen is the guard of everything that a delegated token must not do. It
// returns nil only for a token that is known not to be delegated, which needs no
// store. For a token that is not valid now it returns Keystone's refusal:
// ErrBadCaller, ErrTokenNotFound or ErrTokenSuspended.
func (s *Service) Screen(ctx context.Context, id Secret) error {
	return s.guards.Screen(ctx, id)
}

// ScreenLogin refuses a token that Keystone has just issued for one of the service
// user's trusts. The proxy's own mints do not come this way, so whoever asked has
// the service user's password or the trust's id. Other users' logins pass, in any
// outage too.
//
// issued.ID may be empty. If it is set, it must be the token that issued.JSON
// describes: an ordinary one is remembered, and later requests with it cost no call.
func (s *Service) ScreenLogin(ctx context.Context, issued Token) error {
	return s.guards.ScreenLogin(ctx, issued)
}

// CheckCaller returns ErrBadCaller for a token whose delegation has ended, which
// Keystone takes for valid until the trust is deleted. A token too short to be a
// minted one costs no call, and any other ordinary token is asked about once.
func (s *Service) CheckCaller(ctx context.Context, id Secret) error {
	return s.guards.CheckCaller(ctx, id)
}

// ValidateOwn answers for a token that validates itself and was seen here as
// delegated. It spares the call that Keystone would refuse.
func (s *Service) ValidateOwn(ctx context.Context, v Validation) (*DelegatedToken, error) {
	return s.guards.ValidateOwn(ctx, v)
}

// ReviewValid takes a token that Keystone found valid and showed to the caller.
func (s *Service) ReviewValid(ctx context.Context, v Validation, token Token) (*DelegatedToken, error) {
	return s.guards.ReviewValid(ctx, v, token)
}

// ReviewUnseen takes Keystone's yes to a HEAD, which does not show the token.
func (s *Service) ReviewUnseen(ctx context.Context, v Validation) (*DelegatedToken, error) {
	return s.guards.ReviewUnseen(ctx, v)
}

// ReviewForbidden takes Keystone's 403. Keystone counts a trust token as the
// service user's, and so hides it from itself and from the user it acts as. The
// proxy shows a delegated token to those two, as the built-in OAuth1 would.
func (s *Service) ReviewForbidden(ctx context.Context, v Validation) (*DelegatedToken, error) {
	return s.guards.ReviewForbidden(ctx, v)
}

// RevokeToken comes before Keystone sees a DELETE. It takes a delegated token
// out of reuse, and returns it. It revokes it too if the caller is the token
// itself or its user; for any other caller Keystone decides.
func (s *Service) RevokeToken(ctx context.Context, v Validation) (_ *DelegatedToken, revoked bool, _ error) {
	return s.guards.RevokeToken(ctx, v)
}

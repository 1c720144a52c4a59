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

// RecheckCaller follows Keystone's 403 or 404 to a request that CheckCaller had let pass.
// It returns ErrBadCaller if the caller is a delegated token that Keystone does not accept
// now, as when its user has lost a role. It costs a call only for a token seen here as delegated.
func (s *Service) RecheckCaller(ctx context.Context, id Secret) error {
	return s.guards.RecheckCaller(ctx, id)
}

// Reviewer returns the guards of GET, HEAD and DELETE /v3/auth/tokens.
func (s *Service) Reviewer() Reviewer { return Reviewer{s.guards} }

// The methods below give a Review as a pointer, which is nil if Keystone's answer stands.

// ValidateOwn is an earlier form of Reviewer.BeforeAsking.
func (s *Service) ValidateOwn(ctx context.Context, v Validation) (*DelegatedToken, error) {
	return tokenOfReview(s.Reviewer().BeforeAsking(ctx, v))
}

// ReviewValid is an earlier form of Reviewer.AfterValid.
func (s *Service) ReviewValid(ctx context.Context, v Validation, token Token) (*DelegatedToken, error) {
	return tokenOfReview(s.Reviewer().AfterValid(ctx, v, token))
}

// ReviewUnseen is an earlier form of Reviewer.AfterValidHead.
func (s *Service) ReviewUnseen(ctx context.Context, v Validation) (*DelegatedToken, error) {
	return tokenOfReview(s.Reviewer().AfterValidHead(ctx, v))
}

// ReviewForbidden is an earlier form of Reviewer.AfterForbidden.
func (s *Service) ReviewForbidden(ctx context.Context, v Validation) (*DelegatedToken, error) {
	return tokenOfReview(s.Reviewer().AfterForbidden(ctx, v))
}

// RevokeToken is an earlier form of Reviewer.BeforeRevoking.
func (s *Service) RevokeToken(ctx context.Context, v Validation) (_ *DelegatedToken, revoked bool, _ error) {
	review, err := s.Reviewer().BeforeRevoking(ctx, v)
	token, err := tokenOfReview(review, err)
	return token, review.Action == ConfirmRevocation, err
}

func tokenOfReview(r Review, err error) (*DelegatedToken, error) {
	if r.Action == KeystoneDecides {
		return nil, err
	}
	return &r.Token, err
}

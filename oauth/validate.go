package oauth

import (
	"context"
	"errors"
	"fmt"
)

// The methods in this file review Keystone's answers on GET, HEAD and DELETE
// /v3/auth/tokens. Each returns nil and no error where Keystone's answer stands.

// Validation is a question about a token.
type Validation struct {
	Caller, Subject Secret
	ValidateOptions
}

// ValidateOwn answers for a token that validates itself and was seen here as
// delegated. It spares the call that Keystone would refuse.
func (s *Service) ValidateOwn(ctx context.Context, v Validation) (*DelegatedToken, error) {
	if v.Caller != v.Subject || v.AllowExpired || !s.delegated.Contains(fingerprint(v.Subject)) {
		return nil, nil //nolint:nilnil // Keystone decides
	}
	return s.ReviewForbidden(ctx, v)
}

// ReviewValid takes a token that Keystone found valid and showed to the caller.
func (s *Service) ReviewValid(ctx context.Context, v Validation, token Token) (*DelegatedToken, error) {
	ours, err := s.isOurs(ctx, token)
	if err != nil || !ours {
		return nil, err
	}
	trustID, _ := token.trust()
	access, err := s.store.AccessTokenOfTrust(ctx, trustID)
	switch {
	case errors.Is(err, ErrUnknown):
		return nil, errNoDelegation(v, "no_delegation", fmt.Errorf(
			"trust %s has no delegation in the store: it was revoked, was not made by the proxy, or Redis lost data", trustID))
	case err != nil:
		return nil, err
	case access.expired(s.now()):
		return nil, errNoDelegation(v, "expired", nil)
	}
	return new(s.present(token, access)), nil
}

// errNoDelegation is what Keystone says of a revoked token, as caller or as subject.
func errNoDelegation(v Validation, reason string, cause error) *Error {
	like := ErrTokenNotFound
	if v.Caller == v.Subject {
		like = ErrBadCaller
	}
	return &Error{Kind: like.Kind, Reason: reason, Message: like.Message, Cause: cause}
}

// ReviewUnseen takes Keystone's yes to a HEAD, which does not show the token.
func (s *Service) ReviewUnseen(ctx context.Context, v Validation) (*DelegatedToken, error) {
	if len(v.Subject) < shortestMinted || s.ordinary.Contains(exactHash(v.Subject)) {
		return nil, nil //nolint:nilnil // Keystone's answer stands
	}
	token, err := s.keystone.Validate(ctx, sendable(v.Caller), sendable(v.Subject), v.ValidateOptions)
	if err != nil && !isOutage(err) {
		// Policy may allow HEAD and not GET, and a caller may have no token.
		token, err = s.keystone.ValidateAsService(ctx, sendable(v.Subject), v.ValidateOptions)
	}
	if err != nil {
		return nil, ignore(err, ErrTokenHidden)
	}
	token.ID = v.Subject
	delegated, err := s.ReviewValid(ctx, v, token)
	if delegated == nil && err == nil {
		s.ordinary.Add(exactHash(v.Subject), struct{}{})
	}
	return delegated, err
}

// ReviewForbidden takes Keystone's 403. Keystone counts a trust token as the
// service user's, and so keeps it from itself and from the user it acts as.
func (s *Service) ReviewForbidden(ctx context.Context, v Validation) (*DelegatedToken, error) {
	if s.ordinary.Contains(exactHash(v.Subject)) {
		return nil, nil //nolint:nilnil // Keystone's answer stands
	}
	token, err := s.keystone.ValidateAsService(ctx, sendable(v.Subject), v.ValidateOptions)
	switch {
	case errors.Is(err, ErrTokenSuspended):
		return nil, s.reviewSuspended(ctx, v.Subject)
	case isOutage(err) && s.wasMinted(ctx, v.Subject):
		return nil, err
	case err != nil:
		return nil, nil //nolint:nilerr,nilnil // not known as ours, so Keystone's answer stands
	}
	token.ID = v.Subject
	delegated, err := s.ReviewValid(ctx, v, token)
	if delegated == nil || v.Caller == v.Subject {
		return delegated, err
	}
	if same, err := s.actsAs(ctx, v.Caller, delegated.Access.UserID); !same {
		return nil, err
	}
	return delegated, nil
}

// reviewSuspended turns the 403 for a suspended delegation into the 404 that
// keystonemiddleware reads as "invalid". Keystone does not say whose trust it
// was, so this goes by the fingerprint; a miss leaves the refusal as it is.
func (s *Service) reviewSuspended(ctx context.Context, id Secret) error {
	if !s.wasMinted(ctx, id) {
		return nil
	}
	return &Error{Kind: NotFound, Reason: ErrTrustSuspended.Reason, Message: ErrTokenNotFound.Message}
}

// actsAs reports whether a token is valid and acts as the user. The tokens of
// other trustees cannot be read, and so act as nobody.
func (s *Service) actsAs(ctx context.Context, id Secret, userID string) (bool, error) {
	token, err := s.selfValidate(ctx, id)
	if errors.Is(err, ErrTokenHidden) {
		token, err = s.keystone.ValidateAsService(ctx, token.ID, ValidateOptions{})
	}
	if isOutage(err) {
		return false, err
	}
	if err != nil || token.UserID() != userID {
		return false, nil //nolint:nilerr // a token that cannot be read is nobody's
	}
	_, err = s.ReviewValid(ctx, Validation{Caller: id, Subject: id}, token)
	return err == nil, err
}

// RevokeToken comes before Keystone sees a DELETE. It takes a delegated token
// out of reuse, and returns it. It revokes it too if the caller is the token
// itself or its user; for any other caller Keystone decides.
func (s *Service) RevokeToken(ctx context.Context, v Validation) (_ *DelegatedToken, revoked bool, _ error) {
	token, err := s.recognize(ctx, v.Subject)
	switch {
	case errors.Is(err, errUndecided) && !s.wasMinted(ctx, v.Subject):
		return nil, false, nil
	case isOutage(err):
		return nil, false, err
	case token == nil:
		return nil, false, nil
	}
	delegated, err := s.ReviewValid(ctx, v, *token)
	if delegated == nil {
		return nil, false, err
	}
	// This needs no permission: whoever holds the token could revoke it outright.
	if err := s.store.UnshareToken(ctx, delegated.Access.ID); err != nil {
		return nil, false, err
	}
	if v.Caller != v.Subject {
		if same, err := s.actsAs(ctx, v.Caller, delegated.Access.UserID); !same {
			return delegated, false, err
		}
	}
	err = s.keystone.RevokeAsService(ctx, token.ID)
	return delegated, err == nil, err
}

func ignore(err, expected error) error {
	if errors.Is(err, expected) {
		return nil
	}
	return err
}

package oauth

import (
	"context"
	"errors"
)

// AccessToken returns one grant of a user, unless it has ended.
func (s *Service) AccessToken(ctx context.Context, caller Caller, userID, id string) (AccessToken, error) {
	t, err := s.grantOf(ctx, caller, userID, id)
	if err == nil && t.State.ended() {
		return AccessToken{}, errNoSuch("access token")
	}
	return t, err
}

// grantOf returns one grant of a user, in any state.
func (s *Service) grantOf(ctx context.Context, caller Caller, userID, id string) (AccessToken, error) {
	if err := caller.mayManageTokensOf(userID); err != nil {
		return AccessToken{}, err
	}
	t, err := s.readGrant(ctx, id)
	if err == nil && t.UserID != userID {
		return AccessToken{}, errNoSuch("access token")
	}
	return t, err
}

func (s *Service) readGrant(ctx context.Context, id string) (AccessToken, error) {
	t, err := s.store.Grant(ctx, id, s.now())
	return t, orNoSuch("access token", err)
}

// Revoke ends an approval, or an access token and its Keystone tokens. It returns what it was.
func (s *Service) Revoke(ctx context.Context, caller Caller, userID, id string) (AccessToken, error) {
	t, err := s.AccessToken(ctx, caller, userID, id)
	if err != nil {
		return AccessToken{}, err
	}
	return t, about(t.Delegation, true, s.worker.end(ctx, caller.token.ID, t.Delegation))
}

// AnyGrant returns any user's grant, in any state, to an admin or a reader.
//
// Keystone deletes a user's trusts with the user, and tells nobody. So it is asked about
// this one, and a grant whose trust is gone ends here as it would at its next login.
func (s *Service) AnyGrant(ctx context.Context, caller Caller, id string) (_ AccessToken, endedNow bool, _ error) {
	if !caller.admin && !caller.reader {
		return AccessToken{}, false, errNotAllowed
	}
	t, err := s.readGrant(ctx, id)
	if err != nil || t.State.ended() || !errors.Is(s.keystone.CheckTrust(ctx, t.TrustID), ErrTrustGone) {
		return t, false, err
	}
	now := s.now()
	t.State, t.EndedAt = StateRevoked, now
	return t, true, s.store.Revoke(context.WithoutCancel(ctx), t.Delegation, now, now)
}

// RevokeAnyGrant is Revoke for an admin who need not know whose grant it is.
func (s *Service) RevokeAnyGrant(ctx context.Context, caller Caller, id string) (AccessToken, error) {
	if !caller.admin {
		return AccessToken{}, errNotAllowed
	}
	t, err := s.readGrant(ctx, id)
	if err != nil {
		return AccessToken{}, err
	}
	return s.Revoke(ctx, caller, t.UserID, id)
}

// GiveUp ends the access token with which the request is signed, and returns what it was.
//
// It spends no nonce, since a replay could only end the same grant. So it works on a full
// store, over the rate limit, and for a disabled consumer.
func (s *Service) GiveUp(ctx context.Context, r SignedRequest) (t AccessToken, _ error) {
	step := authenticateStep
	step.evenIfDisabled = true
	err := s.verify(ctx, r, step, func(creds Credentials, _ Nonce) error {
		if t = *creds.AccessToken; t.expired(s.now()) {
			return errGrantEnded(StateExpired, t.ExpiresAt)
		}
		return s.worker.end(ctx, "", t.Delegation)
	})
	if err != nil {
		return AccessToken{}, s.explainUnknownToken(ctx, r, err)
	}
	return t, nil
}

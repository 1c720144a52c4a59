package oauth

import "context"

// AccessTokens lists a user's live access tokens.
func (s *Service) AccessTokens(ctx context.Context, caller Caller, userID string, page Page) ([]AccessToken, error) {
	if err := caller.mayManageTokensOf(userID); err != nil {
		return nil, err
	}
	return s.store.AccessTokens(ctx, userID, page, s.now())
}

// AccessToken returns one live access token of a user.
func (s *Service) AccessToken(ctx context.Context, caller Caller, userID, id string) (AccessToken, error) {
	if err := caller.mayManageTokensOf(userID); err != nil {
		return AccessToken{}, err
	}
	t, err := s.store.AccessToken(ctx, id)
	if err != nil {
		return AccessToken{}, orNoSuch("access token", err)
	}
	if t.UserID != userID || t.expired(s.now()) {
		return AccessToken{}, errNoSuch("access token")
	}
	return t, nil
}

// Revoke ends an access token and its Keystone tokens, and returns what it was.
func (s *Service) Revoke(ctx context.Context, caller Caller, userID, id string) (AccessToken, error) {
	t, err := s.AccessToken(ctx, caller, userID, id)
	if err != nil {
		return AccessToken{}, err
	}
	return t, s.worker.end(ctx, caller.token.ID, t.Delegation)
}

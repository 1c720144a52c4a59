package oauth

import (
	"context"
	"errors"
	"time"
)

// DelegatedToken is a Keystone trust token with the access token that it stands for.
type DelegatedToken struct {
	Token
	Access AccessToken
	// Reused says that it was minted for an earlier request.
	Reused bool
}

var authenticateStep = step{
	required: []string{"oauth_token"},
	tokenSecret: func(c Credentials) (Secret, string) {
		if c.AccessToken == nil {
			return "", ""
		}
		return c.AccessToken.Secret, c.AccessToken.ConsumerID
	},
}

// Authenticate is step 5: the consumer gets a Keystone token that acts as the
// user. The token may hold a catalog that was not asked for.
//
// A revocation that overtakes it leaves no live token: Keystone stamps a token
// before it reads the trust, so deleting the trust either fails the mint or
// revokes its result.
func (s *Service) Authenticate(ctx context.Context, r SignedRequest, catalog bool) (DelegatedToken, error) {
	creds, nonce, err := s.verify(ctx, r, authenticateStep)
	if err != nil {
		return DelegatedToken{}, err
	}
	access := *creds.AccessToken
	if access.expired(s.now()) {
		return DelegatedToken{}, errExpired("access token", access.ExpiresAt)
	}
	shared, err := s.store.UseAccessToken(ctx, nonce, access.ID)
	if err != nil {
		return DelegatedToken{}, err
	}

	var token Token
	var reused bool
	switch {
	case s.opts.TokenReuse == 0:
		token, err = s.mint(ctx, access, catalog)
	case shared != nil:
		token, reused = *shared, true
	default:
		token, reused, err = s.mintToShare(ctx, access)
	}
	if err != nil {
		return DelegatedToken{}, err
	}
	delegated := s.present(token, access)
	delegated.Reused = reused
	return delegated, nil
}

var errShortToken = &Error{
	Kind: Unavailable, Reason: "keystone_unavailable", Message: "The OAuth service cannot use Keystone's token.",
	Cause: errors.New("the minted token is so short that the guards would pass it unchecked: the service user and the project need ids of the usual length"),
}

func (s *Service) mint(ctx context.Context, access AccessToken, catalog bool) (Token, error) {
	token, err := s.keystone.Mint(ctx, access.TrustID, catalog)
	if errors.Is(err, ErrTrustGone) {
		// Deleted in Keystone, or revoked after the backup that Redis was restored from.
		now := s.now()
		_ = s.store.Revoke(ctx, access.Delegation, now, now) // the next mint tries again
	}
	if err != nil {
		return Token{}, err
	}
	if !MayBeDelegated(token.ID) {
		return Token{}, errShortToken
	}
	// The note only improves a later refusal, so the token is good without it.
	_ = s.store.NoteMinted(ctx, fingerprint(token.ID), token.ExpiresAt().Sub(s.now()))
	return token, nil
}

// mintToShare lets one of all who miss at once, on any replica, go to Keystone.
func (s *Service) mintToShare(ctx context.Context, access AccessToken) (token Token, reused bool, err error) {
	const (
		// claimTime is the longest that a crashed replica holds up the others.
		claimTime = 5 * time.Second
		poll      = 5 * time.Millisecond
	)
	ctx, cancel := context.WithTimeout(ctx, s.opts.KeystoneTimeout+claimTime)
	defer cancel()
	for wait := poll; ; wait = min(2*wait, 20*poll) {
		shared, claimed, err := s.store.ClaimMint(ctx, access.ID, claimTime)
		if err != nil {
			return Token{}, false, err
		}
		if shared != nil {
			return *shared, true, nil
		}
		if claimed {
			break
		}
		select {
		case <-ctx.Done():
			return Token{}, false, ctx.Err()
		case <-time.After(wait):
		}
	}

	token, err = s.mint(ctx, access, true)
	var keep time.Duration
	if err == nil {
		// Whoever gets it has at least half of a fresh token's life left.
		keep = min(s.opts.TokenReuse, token.ExpiresAt().Sub(s.now())/2)
	}
	// If the store's answer is lost, it may yet share the token after a revocation
	// has looked for it. So a token that is not known to be shared is not handed out.
	shareErr := s.store.ShareToken(context.WithoutCancel(ctx), access.ID, token, keep)
	return token, false, errors.Join(err, shareErr)
}

// present pairs a token with its access token, and remembers the pair.
func (s *Service) present(token Token, access AccessToken) DelegatedToken {
	s.seen.addDelegated(token.ID, access.ID)
	if s.opts.AdminProjectID != "" {
		access.AdminProject = new(access.ProjectID == s.opts.AdminProjectID)
	}
	return DelegatedToken{Token: token, Access: access}
}

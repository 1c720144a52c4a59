package oauth

import (
	"cmp"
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
// A revocation at the same moment leaves no valid token behind. Keystone sets a
// token's time of issue before it reads the trust, so deleting the trust either
// makes the mint fail or revokes the new token.
func (s *Service) Authenticate(ctx context.Context, r SignedRequest, catalog bool) (DelegatedToken, error) {
	access, shared, err := s.useAccessToken(ctx, r)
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
	delegated := s.guards.present(token, access)
	delegated.Reused = reused
	return delegated, nil
}

// useAccessToken verifies a request that is signed with an access token, and spends
// its nonce. It also returns the Keystone token that is there for reuse, if any.
func (s *Service) useAccessToken(ctx context.Context, r SignedRequest) (access AccessToken, shared *Token, err error) {
	err = s.verify(ctx, r, authenticateStep, func(creds Credentials, nonce Nonce) (err error) {
		if access = *creds.AccessToken; access.expired(s.now()) {
			return errExpired("access token", access.ExpiresAt)
		}
		shared, err = s.store.UseAccessToken(ctx, nonce, access.ID)
		return err
	})
	return access, shared, err
}

var errShortToken = &Error{
	Kind: Unavailable, Reason: "keystone_unavailable", Message: "The OAuth service cannot use Keystone's token.",
	Cause: errors.New("the minted token is so short that the guards would pass it unchecked: the service user and the project need ids of the usual length"),
}

func (s *Service) mint(ctx context.Context, access AccessToken, catalog bool) (Token, error) {
	token, err := s.keystone.Mint(ctx, access.TrustID, catalog)
	// Keystone may have used up the deadline, and the store has one of its own.
	ctx = context.WithoutCancel(ctx)
	if errors.Is(err, ErrTrustGone) {
		// The trust was deleted in Keystone, or Redis was restored from a backup that
		// is older than the revocation. If this fails, the next mint tries again.
		now := s.now()
		_ = s.store.Revoke(ctx, access.Delegation, now, now)
	}
	if err != nil {
		return Token{}, err
	}
	if !MayBeDelegated(token.ID) {
		return Token{}, errShortToken
	}
	// The note only improves a later refusal, so the token is good without it.
	for _, f := range fingerprints(token.ID) {
		_ = s.store.NoteMinted(ctx, f, token.ExpiresAt().Sub(s.now()))
	}
	return token, nil
}

// mintClaimTime is the longest that a replica which crashed while minting holds up the others.
const mintClaimTime = 5 * time.Second

var errMintOverdue = &Error{
	Kind: Unavailable, Reason: "keystone_unavailable", Message: "Keystone cannot be reached.",
	Cause: errors.New("another request is still waiting for Keystone to mint the shared token"),
}

// mintToShare is for requests that find no token to reuse. Only one of them, on
// any replica, goes to Keystone, and the others wait for its token.
func (s *Service) mintToShare(ctx context.Context, access AccessToken) (token Token, reused bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, s.opts.KeystoneTimeout+mintClaimTime)
	defer cancel()
	shared, err := s.awaitSharedToken(ctx, access.ID)
	if err != nil {
		return Token{}, false, err
	}
	if shared != nil {
		return *shared, true, nil
	}

	token, err = s.mint(ctx, access, true)
	var keep time.Duration
	if err == nil {
		// Whoever gets it has at least half of a fresh token's life left.
		keep = min(s.opts.TokenReuse, token.ExpiresAt().Sub(s.now())/2)
	}
	// If ShareToken fails, the store may still carry it out later, after a revocation
	// of the token has found nothing to remove. So the token is then not handed out.
	shareErr := s.store.ShareToken(context.WithoutCancel(ctx), access.ID, token, keep)
	return token, false, cmp.Or(err, shareErr)
}

// awaitSharedToken returns the token that another request has minted, or nil once
// it is this request's turn to mint. Calls of the store ignore ctx's deadline, and a
// time-out is reported as Keystone's.
func (s *Service) awaitSharedToken(ctx context.Context, accessTokenID string) (*Token, error) {
	const firstWait, longestWait = 5 * time.Millisecond, 100 * time.Millisecond
	for wait := firstWait; ; wait = min(2*wait, longestWait) {
		shared, claimed, err := s.store.ClaimMint(context.WithoutCancel(ctx), accessTokenID, mintClaimTime)
		if err != nil || shared != nil || claimed {
			return shared, err
		}
		select {
		case <-ctx.Done():
			return nil, errMintOverdue
		case <-time.After(wait):
		}
	}
}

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
func (s *Service) Authenticate(ctx context.Context, r SignedRequest, catalog bool) (t DelegatedToken, _ error) {
	err := s.verify(ctx, r, authenticateStep, func(creds Credentials, nonce Nonce) (err error) {
		t, err = s.logIn(ctx, *creds.AccessToken, nonce, Scope{}, catalog)
		return err
	})
	return t, s.explainUnknownToken(ctx, r, err)
}

// explainUnknownToken tells the consumer of a remembered grant how that ended. The grant's
// secret is gone, so its id and the right consumer key must do in place of a signature.
func (s *Service) explainUnknownToken(ctx context.Context, r SignedRequest, refusal error) error {
	if !errors.Is(refusal, errUnknownToken) && !errors.Is(refusal, ErrUnknown) {
		return refusal
	}
	return s.explainEnded(ctx, r.Param("oauth_token"), false, refusal, func(t AccessToken) bool {
		return t.ConsumerID == r.Param("oauth_consumer_key")
	})
}

// explainEnded returns the refusal as it is, unless the grant has ended and the caller may know that.
func (s *Service) explainEnded(ctx context.Context, id string, proven bool, refusal error, mayKnow func(AccessToken) bool) error {
	switch t, err := s.store.Grant(ctx, id, s.now()); {
	case errors.Is(err, ErrUnknown):
	case err != nil:
		return err
	case t.State.ended() && mayKnow(t):
		return about(t.Delegation, proven, errGrantEnded(t.State, t.EndedAt))
	}
	return refusal
}

// LoginNote is what the store keeps of a login.
type LoginNote struct {
	GrantID, ConsumerID string
	// UsedAt is set if the login succeeded, and RefusedAt if Keystone refused it.
	UsedAt, RefusedAt time.Time
	// Minted are the fingerprints of a new token, for which WasMinted is then true for Keep.
	Minted []Fingerprint
	Keep   time.Duration
}

// logIn is the one path of every login, once the caller has proved that they hold the grant.
func (s *Service) logIn(ctx context.Context, access AccessToken, nonce Nonce, scope Scope, catalog bool) (DelegatedToken, error) {
	if access.expired(s.now()) {
		return DelegatedToken{}, errGrantEnded(StateExpired, access.ExpiresAt)
	}
	// Only the token shows whether a scope by name is the right one.
	unsure := !scope.isProject(access.ProjectID)
	if nonce.MayFail = true; unsure {
		nonce.At = time.Time{}
	}
	shared, err := s.store.UseAccessToken(ctx, nonce, access.ID)
	if err != nil {
		return DelegatedToken{}, err
	}
	token, reused, err := s.tokenFor(ctx, access, shared, catalog)

	note := LoginNote{GrantID: access.ID, ConsumerID: access.ConsumerID}
	if err == nil && !reused {
		note.Minted, note.Keep = fingerprints(token.ID), token.ExpiresAt().Sub(s.now())
	}
	switch {
	case errors.Is(err, ErrTrustSuspended):
		note.RefusedAt = s.now()
	case err != nil:
		return DelegatedToken{}, err
	case !scope.fits(token):
		err = errWrongScope(token)
	default:
		note.UsedAt = s.now()
	}
	// The use of a reused token is noted already, by the store or by the request that minted it.
	if !reused || unsure {
		// Keystone may have used up the deadline. The answer is good without the note.
		_ = s.store.NoteLogin(context.WithoutCancel(ctx), note)
	}
	if err != nil {
		return DelegatedToken{}, err
	}
	delegated := s.guards.present(token, access)
	delegated.Reused = reused
	return delegated, nil
}

func (s *Service) tokenFor(ctx context.Context, access AccessToken, shared *Token, catalog bool) (token Token, reused bool, err error) {
	switch {
	case s.opts.TokenReuse == 0:
		token, err = s.mint(ctx, access, catalog)
		return token, false, err
	case shared != nil:
		return *shared, true, nil
	}
	return s.mintToShare(ctx, access)
}

var errShortToken = &Error{
	Kind: Unavailable, Reason: "keystone_unavailable", Message: "The OAuth service cannot use Keystone's token.",
	Cause: errors.New("the minted token is so short that the guards would pass it unchecked: the service user and the project need ids of the usual length"),
}

func (s *Service) mint(ctx context.Context, access AccessToken, catalog bool) (Token, error) {
	token, err := s.keystone.Mint(ctx, access.TrustID, catalog)
	if errors.Is(err, ErrTrustGone) {
		// The trust was deleted in Keystone, or Redis was restored from a backup that
		// is older than the revocation. If this fails, the next mint tries again.
		now := s.now()
		_ = s.store.Revoke(context.WithoutCancel(ctx), access.Delegation, now, now)
	}
	if err == nil && !MayBeDelegated(token.ID) {
		return Token{}, errShortToken
	}
	return token, err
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

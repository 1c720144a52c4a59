package oauth

import (
	"context"
	"errors"
	"time"
)

// guards say what a Keystone token is, and what follows from that for a request.
type guards struct {
	store          guardStore
	keystone       tokenChecker
	seen           *tokenMemory
	now            func() time.Time
	adminProjectID string
}

// guardStore is the part of the store that the guards use.
type guardStore interface {
	AccessToken(ctx context.Context, id string) (AccessToken, error)
	AccessTokenOfTrust(ctx context.Context, trustID string) (AccessToken, error)
	UnshareToken(ctx context.Context, accessTokenID string) error
	WasMinted(ctx context.Context, f Fingerprint) (bool, error)
	Trustee(ctx context.Context) (string, error)
}

// tokenChecker is the part of Keystone that the guards use.
type tokenChecker interface {
	ServiceUserID(ctx context.Context) (string, error)
	Validate(ctx context.Context, caller, subject Secret, o ValidateOptions) (Token, error)
	ValidateAsService(ctx context.Context, subject Secret, o ValidateOptions) (Token, error)
	RevokeAsService(ctx context.Context, subject Secret) error
}

// present pairs a token with its access token, and remembers the pair.
func (g *guards) present(token Token, access AccessToken) DelegatedToken {
	g.seen.addDelegated(token.ID, access.ID)
	if g.adminProjectID != "" {
		access.AdminProject = new(access.ProjectID == g.adminProjectID)
	}
	return DelegatedToken{Token: token, Access: access}
}

// aboutToken names a delegated token's user in a refusal, and its grant if this replica
// has seen the token. It does not ask the store, since a refusal must not wait for that.
func (g *guards) aboutToken(id Secret, token Token, refusal error) error {
	grantID, _ := g.seen.accessTokenOf(id)
	if grantID == "" && token.UserID() == "" {
		return refusal
	}
	return about(Delegation{ID: grantID, UserID: token.UserID()}, true, refusal)
}

func (g *guards) Screen(ctx context.Context, id Secret) error {
	v, err := g.recognize(ctx, id)
	if err != nil {
		return err
	}
	switch v.standing {
	case ordinary:
		return nil
	case delegated:
		return g.aboutToken(id, v.token, errDelegatedCaller)
	case undecided:
		if !MayBeDelegated(id) {
			return nil
		}
	case invalid, suspended:
	}
	return v.why
}

func (g *guards) ScreenLogin(ctx context.Context, issued Token) error {
	switch g.classifyAndRemember(ctx, issued.ID, issued).standing {
	case delegated:
		return Refusal(Forbidden, "service_user_login", "The trusts of the OAuth service yield tokens only through OAuth.")
	case ordinary, undecided, invalid, suspended:
	}
	return nil
}

func (g *guards) CheckCaller(ctx context.Context, id Secret) error {
	if !MayBeDelegated(id) {
		return nil
	}
	if accessTokenID, seen := g.seen.accessTokenOf(id); seen {
		return g.checkNotEnded(g.store.AccessToken(ctx, accessTokenID))
	}
	v, err := g.recognize(ctx, id)
	if err != nil {
		return err
	}
	switch v.standing {
	case ordinary:
	case delegated:
		trustID, _ := v.token.trust()
		access, err := g.store.AccessTokenOfTrust(ctx, trustID)
		if err == nil {
			g.seen.addDelegated(id, access.ID)
		}
		return g.checkNotEnded(access, err)
	case invalid, suspended:
		// For a minted token Keystone would say 403 or 404, but a client logs in
		// again only after a 401. Other tokens get Keystone's own refusal.
		if errors.Is(v.why, ErrBadCaller) || g.mayBeMinted(ctx, id) {
			return ErrBadCaller
		}
	case undecided:
		if g.mustRefuseUndecided(ctx, id, v) {
			return v.why
		}
	}
	return nil
}

// RecheckCaller gives the answer that CheckCaller gives on a replica which has not seen the token.
func (g *guards) RecheckCaller(ctx context.Context, id Secret) error {
	if !MayBeDelegated(id) {
		return nil
	}
	if _, seen := g.seen.accessTokenOf(id); !seen {
		return nil
	}
	_, err := g.selfValidate(ctx, id)
	switch g.classify(ctx, Token{}, err).standing {
	case invalid, suspended:
		return ErrBadCaller
	case ordinary, delegated, undecided: // The caller is valid or Keystone is down, so the refusal stands.
	}
	return nil
}

// checkNotEnded takes the store's answer about a caller's access token.
func (g *guards) checkNotEnded(access AccessToken, err error) error {
	switch {
	case errors.Is(err, ErrUnknown):
		return ErrBadCaller
	case err == nil && (access.expired(g.now()) || access.ConsumerDisabled):
		return about(access.Delegation, true, ErrBadCaller)
	}
	return err
}

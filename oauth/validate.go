package oauth

import (
	"context"
	"errors"
	"fmt"
)

// Validation is a question about a token: GET, HEAD or DELETE /v3/auth/tokens.
//
// The methods that take one return a token if the proxy must answer with it, an
// error if it must refuse, and neither if Keystone's own answer stands.
type Validation struct {
	Caller, Subject Secret
	ValidateOptions
}

// review is the proxy's part in a validation. If it has no token and no error,
// Keystone's answer stands.
type review struct {
	shown *DelegatedToken
	err   error
}

var keystoneDecides = review{}

func (r review) result() (*DelegatedToken, error) { return r.shown, r.err }

func (g *guards) ValidateOwn(ctx context.Context, v Validation) (*DelegatedToken, error) {
	if v.Caller == v.Subject && !v.AllowExpired {
		if _, seen := g.seen.accessTokenOf(v.Subject); seen {
			return g.ReviewForbidden(ctx, v)
		}
	}
	return keystoneDecides.result()
}

func (g *guards) ReviewValid(ctx context.Context, v Validation, token Token) (*DelegatedToken, error) {
	return g.reviewAccepted(ctx, v, g.overhear(ctx, v.Subject, token)).result()
}

func (g *guards) ReviewUnseen(ctx context.Context, v Validation) (*DelegatedToken, error) {
	if !MayBeDelegated(v.Subject) || g.seen.isOrdinary(v.Subject) {
		return keystoneDecides.result()
	}
	subject, err := g.askAsCaller(ctx, v)
	if err != nil {
		return nil, err
	}
	g.remember(v.Subject, subject)
	subject.token.ID = v.Subject
	return g.reviewAccepted(ctx, v, subject).result()
}

// reviewAccepted lets Keystone's yes stand only for an ordinary token.
func (g *guards) reviewAccepted(ctx context.Context, v Validation, subject verdict) review {
	switch subject.standing {
	case ordinary:
		return keystoneDecides
	case delegated:
		return g.reviewDelegated(ctx, v, subject.token)
	case invalid, suspended, undecided:
	}
	return review{err: subject.why}
}

func (g *guards) ReviewForbidden(ctx context.Context, v Validation) (*DelegatedToken, error) {
	if g.seen.isOrdinary(v.Subject) {
		return keystoneDecides.result()
	}
	subject := g.askAsService(ctx, v.Subject, v.ValidateOptions)
	g.remember(v.Subject, subject)
	switch subject.standing {
	case ordinary, invalid:
	case delegated:
		subject.token.ID = v.Subject
		r := g.reviewDelegated(ctx, v, subject.token)
		if r.err != nil {
			return nil, r.err
		}
		if owns, err := g.callerOwns(ctx, v, r.shown.Access); !owns {
			return nil, err
		}
		return r.result()
	case suspended:
		// keystonemiddleware reads 404 as "invalid", but 403 as a failure of Keystone.
		if g.wasMinted(ctx, v.Subject) {
			return nil, &Error{Kind: NotFound, Reason: ErrTrustSuspended.Reason, Message: ErrTokenNotFound.Message}
		}
	case undecided:
		if g.mustWait(ctx, v.Subject, subject) {
			return nil, subject.why
		}
	}
	return keystoneDecides.result()
}

func (g *guards) RevokeToken(ctx context.Context, v Validation) (_ *DelegatedToken, revoked bool, _ error) {
	subject, err := g.recognize(ctx, v.Subject)
	if err != nil {
		return nil, false, err
	}
	switch subject.standing {
	case ordinary, invalid, suspended:
	case delegated:
		return g.revokeDelegated(ctx, v, subject.token)
	case undecided:
		if g.mustWait(ctx, v.Subject, subject) {
			return nil, false, subject.why
		}
	}
	return nil, false, nil
}

func (g *guards) revokeDelegated(ctx context.Context, v Validation, token Token) (_ *DelegatedToken, revoked bool, _ error) {
	// A disabled consumer's token can be revoked too. Otherwise it would work again once the consumer does.
	access, err := g.accessTokenOf(ctx, v, token)
	if err != nil {
		return nil, false, err
	}
	shown := new(g.present(token, access))
	// This needs no permission: whoever holds the token could revoke it outright.
	if err := g.store.UnshareToken(ctx, shown.Access.ID); err != nil {
		return nil, false, err
	}
	if owns, err := g.callerOwns(ctx, v, shown.Access); !owns {
		return shown, false, err
	}
	err = g.keystone.RevokeAsService(ctx, token.ID)
	return shown, err == nil, err
}

// reviewDelegated shows a delegated token if its delegation has not ended, and
// refuses it otherwise. It never leaves the answer to Keystone.
func (g *guards) reviewDelegated(ctx context.Context, v Validation, token Token) review {
	switch access, err := g.accessTokenOf(ctx, v, token); {
	case err != nil:
		return review{err: err}
	case access.ConsumerDisabled:
		return review{err: errNoDelegation(v, ErrConsumerDisabled.Reason, nil)}
	default:
		return review{shown: new(g.present(token, access))}
	}
}

// accessTokenOf refuses a delegated token whose delegation has ended.
func (g *guards) accessTokenOf(ctx context.Context, v Validation, token Token) (AccessToken, error) {
	trustID, _ := token.trust()
	access, err := g.readAccessToken(ctx, v.Subject, trustID)
	switch {
	case errors.Is(err, ErrUnknown):
		err = errNoDelegation(v, "no_delegation", fmt.Errorf(
			"trust %s has no delegation in the store: it was revoked, was not made by the proxy, or Redis lost data", trustID))
	case err == nil && access.expired(g.now()):
		err = errNoDelegation(v, "expired", nil)
	}
	return access, err
}

// readAccessToken saves the store one of its two reads for a token that was seen here.
func (g *guards) readAccessToken(ctx context.Context, token Secret, trustID string) (AccessToken, error) {
	if id, seen := g.seen.accessTokenOf(token); seen {
		if access, err := g.store.AccessToken(ctx, id); err != nil || access.TrustID == trustID {
			return access, err
		}
	}
	return g.store.AccessTokenOfTrust(ctx, trustID)
}

// errNoDelegation is what Keystone says of a revoked token, as caller or as subject.
func errNoDelegation(v Validation, reason string, cause error) *Error {
	like := ErrTokenNotFound
	if v.Caller == v.Subject {
		like = ErrBadCaller
	}
	return &Error{Kind: like.Kind, Reason: reason, Message: like.Message, Cause: cause}
}

// callerOwns reports whether the caller is the delegated subject itself, or a valid
// token that acts as the same user. It asks anew each time, since it needs the
// caller to be valid now.
func (g *guards) callerOwns(ctx context.Context, v Validation, subject AccessToken) (bool, error) {
	if v.Caller == v.Subject {
		return true, nil
	}
	caller, err := g.askAsItself(ctx, v.Caller)
	if err != nil {
		return false, err
	}
	// Keystone may refuse to show a token of another trustee. UserID is then empty, and matches no user.
	sameUser := caller.token.UserID() == subject.UserID
	switch caller.standing {
	case ordinary:
		return sameUser, nil
	case delegated:
		if sameUser {
			err := g.reviewDelegated(ctx, Validation{Caller: v.Caller, Subject: v.Caller}, caller.token).err
			return err == nil, err
		}
	case undecided:
		return false, caller.why
	case invalid, suspended:
	}
	return false, nil
}

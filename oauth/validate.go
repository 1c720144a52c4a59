package oauth

import (
	"context"
	"errors"
	"fmt"
)

// Validation is a question about a token: GET, HEAD or DELETE /v3/auth/tokens.
type Validation struct {
	Caller, Subject Secret
	ValidateOptions
}

// Action is what the proxy does about a Validation that it does not refuse.
type Action int

// The actions of a Review.
const (
	// KeystoneDecides leaves the request, or the answer that it already got, to Keystone.
	KeystoneDecides Action = iota
	// ShowToken answers with the delegated token.
	ShowToken
	// ConfirmRevocation answers that the delegated token has been revoked.
	ConfirmRevocation
	// ForwardRevocation lets Keystone decide whether the caller may revoke the delegated token.
	ForwardRevocation
)

// Review is the proxy's part in a Validation.
type Review struct {
	Action Action
	// Token is set for every action but KeystoneDecides.
	Token DelegatedToken
}

var keystoneDecides = Review{Action: KeystoneDecides}

// Reviewer has one method for each point at which the proxy looks at a Validation.
// An error is a refusal or an outage, which takes the place of Keystone's answer.
type Reviewer struct{ g *guards }

// BeforeAsking answers for a token that validates itself and was seen here as
// delegated. It spares the call that Keystone would refuse.
func (r Reviewer) BeforeAsking(ctx context.Context, v Validation) (Review, error) {
	if v.Caller == v.Subject && !v.AllowExpired {
		if _, seen := r.g.seen.accessTokenOf(v.Subject); seen {
			return r.AfterForbidden(ctx, v)
		}
	}
	return keystoneDecides, nil
}

// AfterValid takes a token that Keystone found valid and showed to the caller.
func (r Reviewer) AfterValid(ctx context.Context, v Validation, token Token) (Review, error) {
	return r.g.reviewAccepted(ctx, v, r.g.classifyAndRemember(ctx, v.Subject, token))
}

// AfterValidHead takes Keystone's yes to a HEAD, which does not show the token.
func (r Reviewer) AfterValidHead(ctx context.Context, v Validation) (Review, error) {
	g := r.g
	if !MayBeDelegated(v.Subject) || g.seen.isOrdinary(v.Subject) {
		return keystoneDecides, nil
	}
	subject, err := g.askAsCaller(ctx, v)
	if err != nil {
		return Review{}, err
	}
	g.remember(v.Subject, subject)
	subject.token.ID = v.Subject
	return g.reviewAccepted(ctx, v, subject)
}

// reviewAccepted lets Keystone's yes stand only for an ordinary token.
func (g *guards) reviewAccepted(ctx context.Context, v Validation, subject verdict) (Review, error) {
	switch subject.standing {
	case ordinary:
		return keystoneDecides, nil
	case delegated:
		return g.reviewDelegated(ctx, v, subject.token)
	case invalid, suspended, undecided:
	}
	return Review{}, subject.why
}

// AfterForbidden takes Keystone's 403. Keystone counts a trust token as the
// service user's, and so hides it from itself and from the user it acts as. The
// proxy shows a delegated token to those two, as the built-in OAuth1 would.
func (r Reviewer) AfterForbidden(ctx context.Context, v Validation) (Review, error) {
	g := r.g
	if g.seen.isOrdinary(v.Subject) {
		return keystoneDecides, nil
	}
	// A catalog may hold memory that other calls wait for, so no call may follow the one that fetches it.
	options := v.ValidateOptions
	options.Catalog = v.Catalog && v.Caller == v.Subject
	subject := g.askAsService(ctx, v.Subject, options)
	g.remember(v.Subject, subject)
	switch subject.standing {
	case ordinary:
	case invalid:
		// It has ended since Keystone's answer, and a 403 would hide that from its holder.
		if g.mayBeMinted(ctx, v.Subject) {
			return Review{}, errNoDelegation(v, ErrTokenNotFound.Reason, nil)
		}
	case delegated:
		subject.token.ID = v.Subject
		review, err := g.reviewDelegated(ctx, v, subject.token)
		if err != nil {
			return Review{}, err
		}
		if owns, err := g.callerOwns(ctx, v, review.Token.Access); !owns {
			return keystoneDecides, err
		}
		if options != v.ValidateOptions {
			return g.fetchCatalog(ctx, v, review)
		}
		return review, nil
	case suspended:
		// keystonemiddleware reads 404 as "invalid", but 403 as a failure of Keystone.
		if g.mayBeMinted(ctx, v.Subject) {
			return Review{}, &Error{Kind: NotFound, Reason: ErrTrustSuspended.Reason, Message: ErrTokenNotFound.Message}
		}
	case undecided:
		if g.mustRefuseUndecided(ctx, v.Subject, subject) {
			return Review{}, subject.why
		}
	}
	return keystoneDecides, nil
}

func (g *guards) fetchCatalog(ctx context.Context, v Validation, review Review) (Review, error) {
	token, err := g.keystone.ValidateAsService(ctx, sendable(v.Subject), v.ValidateOptions)
	switch {
	case isOutage(err):
		return Review{}, err
	case err != nil:
		return Review{}, ErrTokenNotFound // It has ended or been suspended since the first call.
	}
	review.Token.JSON = token.JSON
	return review, nil
}

// BeforeRevoking comes before Keystone sees a DELETE. It takes a delegated token out
// of reuse. It revokes it too if the caller is the token itself or its user.
func (r Reviewer) BeforeRevoking(ctx context.Context, v Validation) (Review, error) {
	g := r.g
	subject, err := g.recognize(ctx, v.Subject)
	if err != nil {
		return Review{}, err
	}
	switch subject.standing {
	case ordinary, suspended:
	case invalid:
		// Keystone was asked about another text, and may take this one for a valid delegated
		// token. It would then revoke a token that stays in reuse, with no audit event.
		if MayBeDelegated(v.Subject) && sendable(v.Subject) != v.Subject {
			return Review{}, errNoDelegation(v, ErrTokenNotFound.Reason, nil)
		}
	case delegated:
		return g.revokeDelegated(ctx, v, subject.token)
	case undecided:
		if g.mustRefuseUndecided(ctx, v.Subject, subject) {
			return Review{}, subject.why
		}
	}
	return keystoneDecides, nil
}

func (g *guards) revokeDelegated(ctx context.Context, v Validation, token Token) (Review, error) {
	// A disabled consumer's token can be revoked too. Otherwise it would work again once the consumer does.
	access, err := g.accessTokenOf(ctx, v, token)
	if err != nil {
		return Review{}, err
	}
	shown := g.present(token, access)
	// This needs no permission: whoever holds the token could revoke it outright.
	if err := g.store.UnshareToken(ctx, access.ID); err != nil {
		return Review{}, err
	}
	if owns, err := g.callerOwns(ctx, v, access); !owns {
		return Review{ForwardRevocation, shown}, err
	}
	if err := g.keystone.RevokeAsService(ctx, token.ID); err != nil {
		return Review{ForwardRevocation, shown}, err
	}
	return Review{ConfirmRevocation, shown}, nil
}

// reviewDelegated shows a delegated token if its delegation has not ended, and
// refuses it otherwise. It never leaves the answer to Keystone.
func (g *guards) reviewDelegated(ctx context.Context, v Validation, token Token) (Review, error) {
	switch access, err := g.accessTokenOf(ctx, v, token); {
	case err != nil:
		return Review{}, err
	case access.ConsumerDisabled:
		return Review{}, about(access.Delegation, true, errNoDelegation(v, ErrConsumerDisabled.Reason, nil))
	default:
		return Review{ShowToken, g.present(token, access)}, nil
	}
}

// accessTokenOf refuses a delegated token whose delegation has ended.
func (g *guards) accessTokenOf(ctx context.Context, v Validation, token Token) (AccessToken, error) {
	trustID, _ := token.trust()
	access, err := g.readAccessToken(ctx, v.Subject, trustID)
	switch {
	case errors.Is(err, ErrUnknown):
		err = g.aboutToken(v.Subject, token, errNoDelegation(v, "no_delegation", fmt.Errorf(
			"trust %s has no grant in the store: it was revoked, was not made by the proxy, or Redis lost data", trustID)))
	case err == nil && access.expired(g.now()):
		err = about(access.Delegation, true, errNoDelegation(v, "expired", nil))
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
			_, err := g.reviewDelegated(ctx, Validation{Caller: v.Caller, Subject: v.Caller}, caller.token)
			return err == nil, err
		}
	case undecided:
		return false, caller.why
	case invalid, suspended:
	}
	return false, nil
}

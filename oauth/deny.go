package oauth

import (
	"context"
	"time"
)

// denialMemory covers a double click, and a form that is sent again after an outage.
const denialMemory = 5 * time.Minute

// Deny ends a request token that has no approval, and returns it. That needs no
// role, so that a person who was sent a stranger's link can refuse it. With an approval
// it returns the request token and ErrAuthorized.
func (c *Consent) Deny(ctx context.Context, p Person, requestTokenID string) (RequestToken, error) {
	if !p.caller.inPerson {
		return RequestToken{}, errDelegatedCaller
	}
	t, _, err := c.request(ctx, requestTokenID)
	if err != nil {
		return RequestToken{}, err
	}
	// A browser hangs up at the second click of a double click.
	ctx = context.WithoutCancel(ctx)
	if err := c.service.store.DenyRequestToken(ctx, t); err != nil {
		return t, err
	}
	c.noteDenial(ctx, p, t)
	return t, nil
}

// Withdraw is Deny for a request token that the person has approved. It ends that grant,
// and returns it. Anyone else's approval is ErrAuthorized.
func (c *Consent) Withdraw(ctx context.Context, p Person, requestTokenID string) (Delegation, error) {
	t, approval, err := c.request(ctx, requestTokenID)
	switch {
	case err != nil:
		return Delegation{}, err
	case approval == nil:
		return Delegation{}, errNoSuch("approval")
	case approval.UserID != p.UserID():
		return Delegation{}, ErrAuthorized
	}
	ctx = context.WithoutCancel(ctx)
	if _, err := c.Revoke(ctx, p, approval.ID); hasKind(err, NotFound) {
		return Delegation{}, ErrLinkUsed
	} else if err != nil {
		return Delegation{}, err
	}
	c.noteDenial(ctx, p, t)
	return approval.Delegation, nil
}

// noteDenial ignores a failure, since the denial itself is stored.
func (c *Consent) noteDenial(ctx context.Context, p Person, t RequestToken) {
	_ = c.sessions.NoteDenial(ctx, p.UserID(), t.ID, denialMemory)
}

// JustDenied reports whether the store is sure that the person has denied this request
// token in the last minutes. The request token itself is gone by then.
func (c *Consent) JustDenied(ctx context.Context, p Person, requestTokenID string) bool {
	noted, err := c.sessions.DenialNoted(ctx, p.UserID(), requestTokenID)
	return noted && err == nil
}

package oauth

import (
	"context"
	"errors"
	"net/netip"
	"time"
)

// ssoLife is how long a person has to sign in at their identity provider.
const ssoLife = 10 * time.Minute

// ErrUnexpectedSSO refuses a token that no single sign-on in this browser waits for.
var ErrUnexpectedSSO = Refusal(Forbidden, "unexpected_sso", "This browser has not just begun a sign-in, or the sign-in was already completed.")

// PendingSSO is a single sign-on that a person has begun. Their browser keeps it,
// and must not be able to change it. The zero PendingSSO admits no token.
type PendingSSO struct {
	ID        string
	ExpiresAt time.Time
}

// BeginSSO comes before the person is sent to Keystone's WebSSO.
func (c *Consent) BeginSSO() PendingSSO {
	return PendingSSO{ID: newID(), ExpiresAt: c.service.now().Add(ssoLife)}
}

// FinishSSO starts a session with the token that Keystone's WebSSO has posted.
// A pending sign-on works once, and so does a token, on all replicas together.
func (c *Consent) FinishSSO(ctx context.Context, from netip.Addr, pending PendingSSO, token Secret) (Session, error) {
	if !c.service.now().Before(pending.ExpiresAt) {
		return Session{}, ErrUnexpectedSSO
	}
	var login Login
	err := c.attempt(ctx, func() (err error) {
		login, err = c.takeSSOToken(ctx, pending, token)
		return err
	}, addressLimit(from))
	if err != nil {
		return Session{}, err
	}
	return c.newSession(login), nil
}

func (c *Consent) takeSSOToken(ctx context.Context, pending PendingSSO, token Secret) (Login, error) {
	p, err := c.identify(ctx, token)
	if errors.Is(err, ErrBadCaller) {
		err = ErrUnexpectedSSO
	}
	if err != nil {
		return Login{}, err
	}
	// Keystone takes several texts for the same token, so a replay is recognized by the audit id.
	posted, now := p.caller.token, c.service.now()
	if err := c.spend(ctx, "sso "+pending.ID, pending.ExpiresAt.Sub(now)); err != nil {
		return Login{}, err
	}
	if err := c.spend(ctx, "sso token "+posted.field("token.audit_ids.0").Str, posted.ExpiresAt().Sub(now)); err != nil {
		return Login{}, err
	}
	return Login{UserID: p.UserID(), Token: posted.ID}, nil
}

// spend succeeds once for a subject that is good for the given time.
func (c *Consent) spend(ctx context.Context, subject string, life time.Duration) error {
	// The extra minute is for replicas whose clocks are behind.
	first, _, err := c.sessions.Attempt(ctx, subject, 1, life+time.Minute)
	if err == nil && !first {
		return ErrUnexpectedSSO
	}
	return err
}

package oauth

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// A sign-in that finds a limit used up by others that are still under way waits for them.
// Each that waits holds a connection and polls the store, so a replica lets only so many.
const (
	maxWaitingSignIns = 512
	turnPoll          = 250 * time.Millisecond
	longestTurn       = 30 * time.Second
)

// limit allows a subject so many sign-ins in a window, not counting those that succeed.
type limit struct {
	subject  string
	attempts int
	window   time.Duration
}

// addressLimit counts an IPv6 /64 as one address, since a single host can use all of it.
func addressLimit(from netip.Addr) limit {
	if from.Is6() {
		from = netip.PrefixFrom(from, 64).Masked().Addr()
	}
	return limit{"address " + from.String(), 60, time.Minute}
}

func passwordLimit(name, domain string) limit {
	return limit{"password " + foldName(domain) + " " + foldName(name), 10, 5 * time.Minute}
}

func codeLimit(userID string) limit { return limit{"code " + userID, 10, 5 * time.Minute} }

// foldName gives one form to the spellings that Keystone's SQL or LDAP takes for
// one name: they ignore case, accents and some spaces.
func foldName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Mn, unicode.Z, unicode.Cc, unicode.Cf) {
			return -1
		}
		return r
	}, norm.NFKD.String(cases.Fold().String(norm.NFKD.String(name))))
}

// RetryAfter is the cause of a refusal that ends by itself after that time.
type RetryAfter time.Duration //nolint:errname // it is read for its value

func (r RetryAfter) Error() string { return "retry after " + time.Duration(r).String() }

// attempt runs a sign-in if each limit in turn admits it, and stops at the first that is
// used up. So an address that is over its limit cannot go on to lock accounts out.
// The sign-in counts while it runs, so that guesses in parallel gain nothing, and is given
// back if it succeeds. While the store is down, every sign-in is refused.
func (c *Consent) attempt(ctx context.Context, signIn func() error, limits ...limit) error {
	if len(limits) == 0 {
		return signIn()
	}
	id := newID()
	if err := c.admit(ctx, limits[0], id); err != nil {
		return err
	}
	err := c.attempt(ctx, signIn, limits[1:]...)
	// An expired password is a right one. If the store fails here, the attempt stays counted.
	_ = c.sessions.EndAttempt(context.WithoutCancel(ctx), limits[0].subject, id, err == nil || errors.Is(err, ErrPasswordExpired))
	return err
}

func (c *Consent) admit(ctx context.Context, l limit, id string) error {
	var place int32 // among those that wait, from 1
	defer func() {
		if place > 0 {
			c.service.waitingSignIns.Add(-1)
		}
	}()
	for waited := time.Duration(0); ; waited += turnPoll {
		a, err := c.sessions.BeginAttempt(ctx, l.subject, id, l.attempts, l.window)
		if errors.Is(err, errUnsupported) {
			a.Allowed, a.RetryAfter, err = c.sessions.Attempt(ctx, l.subject, l.attempts, l.window)
		}
		if err != nil || a.Allowed {
			return err
		}
		if waited == 0 {
			place = c.service.waitingSignIns.Add(1)
		}
		if a.UnderWay == 0 || waited >= longestTurn || place > maxWaitingSignIns {
			return Refusal(OverLimit, "sign_in_limit", "There have been too many attempts to sign in.").because(RetryAfter(a.RetryAfter))
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(turnPoll):
		}
	}
}

package oauth

import (
	"context"
	"net/netip"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// limit allows a subject so many sign-ins, right or wrong, in a window.
type limit struct {
	subject  string
	attempts int
	window   time.Duration
}

// addressLimit is high enough for an office that shares one address. An IPv6 /64
// counts as one address, since a single host can use all of it.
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

// attempt counts a sign-in against each limit in turn, and stops at the first that
// is used up. So an address that is over its limit cannot go on to lock accounts
// out. While the store is down, every sign-in is refused.
func (c *Consent) attempt(ctx context.Context, limits ...limit) error {
	for _, l := range limits {
		allowed, wait, err := c.sessions.Attempt(ctx, l.subject, l.attempts, l.window)
		if err != nil {
			return err
		}
		if !allowed {
			return Refusal(OverLimit, "sign_in_limit", "There have been too many attempts to sign in.").because(RetryAfter(wait))
		}
	}
	return nil
}

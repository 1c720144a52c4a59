package oauth

import (
	"context"
	"time"
)

// sessionStore is the part of a CompleteStore that the consent pages use.
type sessionStore interface {
	SessionStore
}

// people is the part of a CompleteKeystone that the consent pages use.
type people interface {
	People
	Memberships
}

// MembershipEnd refuses.
func (UnsupportedKeystone) MembershipEnd(context.Context, Secret, string) (time.Time, error) {
	return time.Time{}, errUnsupported
}

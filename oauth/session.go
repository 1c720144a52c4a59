package oauth

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

const (
	sessionLife = 15 * time.Minute
	// receiptLife is how long a person has to enter a TOTP code. It is Keystone's
	// default; a Keystone with a shorter one refuses the code sooner.
	receiptLife = 5 * time.Minute
	// maxTyped is the length of Keystone's longest password.
	maxTyped = 4096
)

// SessionStore is what replicas tell each other about sign-ins.
type SessionStore interface {
	// Attempt counts one attempt of a subject, and allows limit of them in a window.
	Attempt(ctx context.Context, subject string, limit int, window time.Duration) (allowed bool, retryAfter time.Duration, err error)
	// EndSession makes SessionEnded true for the given time.
	EndSession(ctx context.Context, id string, keep time.Duration) error
	SessionEnded(ctx context.Context, id string) (bool, error)
}

// People is the part of Keystone that the consent pages use. Each call is made
// with the person's own credentials, never with the service user's.
type People interface {
	// PasswordLogin and CodeLogin ask for an unscoped token, since Keystone may
	// refuse to rescope any other. They refuse with errors of kind Unauthenticated.
	// With ErrPasswordExpired, UserID is set if Keystone named the user.
	PasswordLogin(ctx context.Context, name, domain string, password Secret) (Login, error)
	CodeLogin(ctx context.Context, earlier Login, code Secret) (Login, error)
	// Logout returns nil once the token is not valid.
	Logout(ctx context.Context, token Secret) error
	// ScopeTo's refusals are ErrNoRole, ErrScopeFixed and ErrBadCaller.
	ScopeTo(ctx context.Context, token Secret, projectID string) (Secret, error)
	// Projects lists those on which the token's user has a role.
	Projects(ctx context.Context, token Secret) ([]Project, error)
}

// Login is how far a user has come with Keystone: to a token, or to an auth
// receipt, which stands for the password until a TOTP code is added.
type Login struct {
	UserID         string
	Token, Receipt Secret
}

// The refusals of a sign-in.
var (
	ErrWrongPassword   = Refusal(Unauthenticated, "wrong_password", "The name, domain or password is wrong. If you are sure of them, ask an administrator whether your account is locked or disabled.")
	ErrPasswordExpired = Refusal(Unauthenticated, "password_expired", "Your password has expired. Choose a new one to go on.")
	ErrWrongCode       = Refusal(Unauthenticated, "wrong_code", "The code is wrong or too old. Enter the one that your authenticator shows now.")
	ErrOtherFactor     = Refusal(Unauthenticated, "other_factor", "Your account needs a way of signing in that this page lacks. Get a token as you usually do, and paste it below.")
	// ErrSignedOut says that a session has expired or was ended.
	ErrSignedOut = Refusal(Unauthenticated, "signed_out", "Your session has ended. Sign in again.")

	errWrongToken = Refusal(Unauthenticated, "invalid_token", "The token is not valid, or has expired. Get a new one and paste all of it.")
)

// Session is a person's sign-in. Their browser keeps it, and must be able neither
// to read nor to change it. The zero Session is signed out.
type Session struct {
	Login
	ID string
	// Pasted says that the token is the person's own, and must outlive the session.
	Pasted    bool
	ExpiresAt time.Time
}

// NeedsCode reports whether the sign-in waits for SignInWithCode.
func (s Session) NeedsCode() bool { return s.Receipt != "" }

// Person is the holder of a live session, as Resume found them. The zero Person
// may do nothing.
type Person struct{ caller Caller }

// UserID is the person's id in Keystone.
func (p Person) UserID() string { return p.caller.UserID }

// Name returns the person's name and that of their domain.
func (p Person) Name() (user, domain string) {
	return p.caller.token.field("token.user.name").Str, p.caller.token.field("token.user.domain.name").Str
}

// SignIn starts a session, which may still need a code. The password is not kept.
func (c *Consent) SignIn(ctx context.Context, from netip.Addr, name, domain string, password Secret) (Session, error) {
	if name == "" || domain == "" || password == "" {
		return Session{}, Refusal(Malformed, "bad_form", "Enter your name, domain and password.")
	}
	var login Login
	err := c.attempt(ctx, func() (err error) {
		login, err = c.passwordLogin(ctx, name, domain, password)
		return err
	}, addressLimit(from), passwordLimit(name, domain))
	if err != nil {
		return Session{}, err
	}
	return c.newSession(login), nil
}

func (c *Consent) passwordLogin(ctx context.Context, name, domain string, password Secret) (Login, error) {
	if !couldBeRight(name, domain, password.Reveal()) {
		return Login{}, ErrWrongPassword
	}
	return c.people.PasswordLogin(ctx, name, domain, password)
}

// SignInWithCode trades a session that needs a TOTP code for a whole one.
func (c *Consent) SignInWithCode(ctx context.Context, from netip.Addr, s Session, code Secret) (Session, error) {
	if !s.NeedsCode() {
		return Session{}, ErrSignedOut
	}
	if err := c.checkLive(ctx, s); err != nil {
		return Session{}, err
	}
	var login Login
	err := c.attempt(ctx, func() (err error) {
		if !couldBeRight(code.Reveal()) {
			return ErrWrongCode
		}
		login, err = c.people.CodeLogin(ctx, s.Login, code)
		return err
	}, addressLimit(from), codeLimit(s.UserID))
	if err != nil {
		return Session{}, err
	}
	return c.newSession(login), nil
}

// couldBeRight is false for input that is too long or has a NUL. Keystone fails on
// such input instead of refusing it, which would look like an outage.
func couldBeRight(typed ...string) bool {
	return !slices.ContainsFunc(typed, func(s string) bool {
		return utf8.RuneCountInString(s) > maxTyped || strings.ContainsRune(s, 0)
	})
}

// SignInWithToken starts a session with a token that the person got elsewhere.
func (c *Consent) SignInWithToken(ctx context.Context, from netip.Addr, token Secret) (Session, error) {
	var p Person
	err := c.attempt(ctx, func() (err error) {
		p, err = c.identify(ctx, token)
		return err
	}, addressLimit(from))
	if errors.Is(err, ErrBadCaller) {
		err = errWrongToken
	}
	if err != nil {
		return Session{}, err
	}
	s := c.newSession(Login{UserID: p.UserID(), Token: p.caller.token.ID})
	s.Pasted = true
	return s, nil
}

func (c *Consent) newSession(login Login) Session {
	s := Session{Login: login, ID: newID(), ExpiresAt: c.service.now().Add(sessionLife)}
	if s.NeedsCode() {
		s.ExpiresAt = c.service.now().Add(receiptLife)
	}
	return s
}

// Resume asks Keystone anew who holds the session, or returns ErrSignedOut.
func (c *Consent) Resume(ctx context.Context, s Session) (Person, error) {
	if s.Token == "" {
		return Person{}, ErrSignedOut
	}
	if err := c.checkLive(ctx, s); err != nil {
		return Person{}, err
	}
	p, err := c.identify(ctx, s.Token)
	if err != nil && !isOutage(err) {
		err = ErrSignedOut
	}
	return p, err
}

func (c *Consent) checkLive(ctx context.Context, s Session) error {
	if !c.service.now().Before(s.ExpiresAt) {
		return ErrSignedOut
	}
	ended, err := c.sessions.SessionEnded(ctx, s.ID)
	if ended {
		return ErrSignedOut
	}
	return err
}

func (c *Consent) identify(ctx context.Context, token Secret) (Person, error) {
	caller, err := c.service.Identify(ctx, token)
	if err != nil {
		return Person{}, err
	}
	if !caller.inPerson {
		return Person{}, errDelegatedCaller
	}
	return Person{caller}, nil
}

// SignOut ends every copy of the session, and revokes its token unless that was
// pasted. Either of the two suffices, so it fails only if neither was done.
func (c *Consent) SignOut(ctx context.Context, s Session) error {
	if s.ID == "" {
		return nil
	}
	ctx = context.WithoutCancel(ctx)
	// The extra minute is for replicas whose clocks are behind.
	err := c.sessions.EndSession(ctx, s.ID, sessionLife+time.Minute)
	if s.Token != "" && !s.Pasted && c.people.Logout(ctx, s.Token) == nil {
		return nil
	}
	return err
}

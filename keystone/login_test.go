package keystone

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	rightPassword = "right"
	tokenLife     = time.Hour
)

// account is a scripted Keystone that knows the service user, and a Client whose clock the test moves.
type account struct {
	*Client
	t *testing.T

	mu       sync.Mutex
	now      time.Time
	password oauth.Secret
	// attempts counts the passwords sent, and valid is the one token that is.
	attempts int
	valid    string
	// loginStatus and mintStatus, unless 0, replace those answers.
	loginStatus, mintStatus int
}

func newAccount(t *testing.T) *account {
	t.Parallel()
	a := &account{t: t, now: time.Now(), password: rightPassword}
	a.Client = scripted(t, Options{Username: "service", UserDomainName: "Default", Password: func() (password oauth.Secret) {
		a.locked(func() { password = a.password })
		return password
	}}, a.serve)
	a.login.now = func() (now time.Time) {
		a.locked(func() { now = a.now })
		return now
	}
	return a
}

func (a *account) locked(work func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	work()
}

func (a *account) wait(d time.Duration) { a.locked(func() { a.now = a.now.Add(d) }) }

func (a *account) serve(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // A short one is refused below.
	identity := gjson.GetBytes(body, "auth.identity")
	a.mu.Lock()
	defer a.mu.Unlock()
	code := http.StatusCreated
	switch password := identity.Get("password.user.password"); {
	case password.Exists():
		if a.attempts++; a.loginStatus != 0 {
			code = a.loginStatus
		} else if password.Str != rightPassword {
			code = http.StatusUnauthorized
		} else {
			a.valid = fmt.Sprint("token-", a.attempts)
		}
	case r.Method == http.MethodGet && r.Header.Get("X-Auth-Token") == a.valid:
		code = http.StatusOK
	case r.Method == http.MethodGet:
		code = http.StatusUnauthorized
	case identity.Get("token.id").Str != a.valid:
		code = http.StatusNotFound
	case a.mintStatus != 0:
		code = a.mintStatus
	}
	w.Header().Set("X-Subject-Token", a.valid)
	w.WriteHeader(code)
	if code >= http.StatusBadRequest {
		fmt.Fprint(w, `{"error":{"message":"No."}}`)
	} else {
		fmt.Fprint(w, `{"token":{"user":{"id":"service-id"},"issued_at":"2030-01-01T00:00:00.000000Z","expires_at":"2030-01-01T01:00:00.000000Z"}}`)
	}
}

// mint has many callers mint at once, and checks the outcome and the passwords sent so far.
func (a *account) mint(when string, want error, attempts int) {
	a.t.Helper()
	errs := make([]error, 16)
	var callers sync.WaitGroup
	for i := range errs {
		callers.Go(func() { _, errs[i] = a.Mint(a.t.Context(), "trust-id", false) })
	}
	callers.Wait()
	if slices.ContainsFunc(errs, func(err error) bool { return !errors.Is(err, want) }) {
		a.t.Fatalf("%s: want %v, got %v", when, want, errs)
	}
	a.locked(func() {
		if a.attempts != attempts {
			a.t.Errorf("%s: %d passwords were sent, want %d", when, a.attempts, attempts)
		}
	})
}

func TestOneLoginServesAllWhoWaitForIt(t *testing.T) {
	a := newAccount(t)
	a.mint("at the start", nil, 1)
	a.wait(tokenLife/10 - time.Second)
	a.mint("with a young token", nil, 1)
	a.wait(tokenLife)
	a.mint("after its expiry", nil, 2)
	for attempts := 3; attempts < 10; attempts++ {
		a.locked(func() { a.valid = "another" })
		a.mint("after a revocation", nil, attempts)
	}
}

func TestAnAgingTokenIsRenewedWhileItGoesOnServing(t *testing.T) {
	a := newAccount(t)
	a.mint("at the start", nil, 1)
	old := a.login.current.Load()
	a.wait(tokenLife / 10)
	a.login.mu.Lock() // This holds the renewal up.
	if s, err := a.session(t.Context()); s != old {
		t.Errorf("got another session, or %v", err)
	}
	a.login.mu.Unlock()
	eventually(t, "it is renewed", func() bool { return a.login.current.Load() != old })
	a.mint("after the renewal", nil, 2)
}

func TestTheOldTokenServesUntilNearItsEndWhileLoginsAreRefused(t *testing.T) {
	a := newAccount(t)
	a.mint("at the start", nil, 1)
	a.locked(func() { a.password = "wrong" })
	a.wait(tokenLife / 2)
	a.mint("in the middle of its life", nil, 2)
	a.wait(tokenLife * 4 / 10)
	a.mint("near its end", errServiceLogin, 3)
	if id, err := a.ServiceUserID(t.Context()); id != "service-id" {
		t.Errorf("the service user is %q, %v", id, err)
	}
}

func TestARefusedPasswordBacksOffAndAChangedOneIsTriedAtOnce(t *testing.T) {
	a := newAccount(t)
	a.locked(func() { a.password = "wrong" })
	a.mint("at the start", errServiceLogin, 1)
	for i, seconds := range []int{10, 40, 160, 640, 1800, 1800} {
		a.wait(time.Duration(seconds-1) * time.Second)
		a.mint("just before the pause ends", errServiceLogin, i+1)
		a.wait(time.Second)
		a.mint("at its end", errServiceLogin, i+2)
	}
	a.locked(func() { a.password = rightPassword })
	a.mint("with a new password", nil, 8)
}

func TestAnOutageIsNoRefusalOfThePassword(t *testing.T) {
	a := newAccount(t)
	for _, code := range []int{http.StatusInternalServerError, http.StatusTooManyRequests} {
		a.locked(func() { a.loginStatus = code })
		if _, err := a.ServiceUserID(t.Context()); err == nil || errors.Is(err, errServiceLogin) {
			t.Errorf("%d: %v", code, err)
		}
	}
	a.locked(func() { a.loginStatus = 0 })
	a.mint("right afterwards", nil, 3)
}

func TestARefusedMintCausesNoLogin(t *testing.T) {
	a := newAccount(t)
	for _, code := range []int{http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound} {
		a.locked(func() { a.mintStatus = code })
		a.mint(http.StatusText(code), oauth.ErrTrustSuspended, 1)
	}
}

func TestACallerWhoGivesUpDoesNotEndTheLogin(t *testing.T) {
	a := newAccount(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	a.login.mu.Lock() // This holds the login up.
	if _, err := a.session(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	a.login.mu.Unlock()
	eventually(t, "the login ends", func() bool { return a.login.current.Load() != nil })
	a.mint("afterwards", nil, 1)
}

func TestAskingForTheServiceUsersIDKeepsTheLoginYoung(t *testing.T) {
	a := newAccount(t)
	a.mint("at the start", nil, 1)
	old := a.login.current.Load()
	a.wait(tokenLife / 10)
	if _, err := a.ServiceUserID(t.Context()); err != nil {
		t.Error(err)
	}
	eventually(t, "it is renewed", func() bool { return a.login.current.Load() != old })
}

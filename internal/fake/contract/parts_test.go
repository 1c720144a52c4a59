package contract

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

type store = oauth.CompleteStore

// storeRig is an empty store.
type storeRig struct {
	store
	t   *testing.T
	ctx context.Context
	now time.Time
	// pass lets time pass for what the store ends by itself.
	pass func(time.Duration)
}

type identity interface {
	oauth.Keystone
	oauth.People
}

// keystoneRig is a Keystone with a service user that has no trusts yet.
type keystoneRig struct {
	identity
	t   *testing.T
	ctx context.Context
	// admin has the role admin. alice and bob have member, each on their own project.
	admin, alice, bob fake.User
	// addUser makes another user like alice, whom the test may change.
	addUser func() fake.User
	// setMember gives or takes a user's role.
	setMember func(u fake.User, held bool)
	// foreignTrustToken returns a token of a trust from alice to bob.
	foreignTrustToken func() oauth.Secret
	// requireCode turns on TOTP for a user, and returns a code that is right now.
	requireCode func(u fake.User) oauth.Secret
}

// real_test.go adds the real parts to these.
var (
	stores    = map[string]func(*testing.T) *storeRig{"fake": fakeStore}
	keystones = map[string]func(*testing.T) *keystoneRig{"fake": fakeKeystone}
)

func fakeStore(t *testing.T) *storeRig {
	clock := new(fake.Clock)
	return &storeRig{store: fake.NewStore(clock.Now), t: t, ctx: t.Context(), now: clock.Now(), pass: clock.Advance}
}

func fakeKeystone(t *testing.T) *keystoneRig {
	k := fake.NewKeystone(time.Now)
	r := &keystoneRig{identity: k, t: t, ctx: t.Context(), admin: k.AddUser("admin", "admin")}
	r.addUser = func() fake.User { return k.AddUser(fake.NewID(), "member") }
	r.alice, r.bob = r.addUser(), r.addUser()
	r.setMember = func(u fake.User, held bool) {
		if k.SetRoles(u.ID, u.ProjectID); held {
			k.SetRoles(u.ID, u.ProjectID, "member")
		}
	}
	r.foreignTrustToken = func() oauth.Secret { return k.ForeignTrustToken(r.alice, r.bob, "member").ID }
	r.requireCode = func(u fake.User) oauth.Secret {
		k.RequireCode(u.ID, "123456")
		return "123456"
	}
	return r
}

// onEach runs a test on each implementation in stores or keystones.
func onEach[Rig any](t *testing.T, parts map[string]func(*testing.T) Rig, test func(*testing.T, Rig)) {
	for name, newRig := range parts {
		t.Run(name, func(t *testing.T) { test(t, newRig(t)) })
	}
}

// is expects an error, or none if want is nil.
func is(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got the error %v, want %v", err, want)
	}
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("-want +got:\n%s", diff)
	}
}

func must[T any](v T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		is(t, err, nil)
		return v
	}
}

func errOf[T any](_ T, err error) error { return err }

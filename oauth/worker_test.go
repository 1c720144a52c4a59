package oauth_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// workRig is a cloud whose background work runs only as a test lets time pass.
type workRig struct {
	*fake.Cloud
	work func(context.Context)
	log  *strings.Builder
	// create, if set, takes the place of Keystone's CreateTrust. It can call the real one.
	create func(d oauth.Delegation, create func() (oauth.Trust, error)) (oauth.Trust, error)
}

type riggedKeystone struct {
	*fake.Keystone
	rig *workRig
}

func (k riggedKeystone) CreateTrust(ctx context.Context, user oauth.Secret, d oauth.Delegation, until time.Time) (oauth.Trust, error) {
	create := func() (oauth.Trust, error) { return k.Keystone.CreateTrust(ctx, user, d, until) }
	if k.rig.create == nil {
		return create()
	}
	return k.rig.create(d, create)
}

func newWorkRig(t *testing.T, changes ...func(*oauth.Options)) *workRig {
	r := &workRig{Cloud: fake.NewCloud(t, changes...), log: new(strings.Builder)}
	r.Options.Log = zerolog.New(r.log).Level(zerolog.WarnLevel)
	r.Service = oauth.New(r.Store, riggedKeystone{r.Keystone, r}, r.Options)
	r.work = r.Service.Worker()
	return r
}

// pass lets time go by in steps, and returns how often a method of Keystone was called.
func (r *workRig) pass(total, step time.Duration, method string) int {
	r.Keystone.Take()
	for range total / step {
		r.Clock.Advance(step)
		r.work(r.T.Context())
	}
	return len(slices.DeleteFunc(r.Keystone.Take(), func(m string) bool { return m != method }))
}

func (r *workRig) expect(what string, got, least, most int) {
	r.T.Helper()
	if got < least || got > most {
		r.T.Fatalf("%s: %d, want %d to %d", what, got, least, most)
	}
}

func (r *workRig) authorize() error {
	_, err := r.Service.Authorize(r.T.Context(), r.Caller(r.Alice), r.Request(r.Alice.ProjectID).ID, []oauth.Role{{Name: "member"}})
	return err
}

func (r *workRig) owe(n int) {
	for range n {
		now := r.Clock.Now()
		if err := r.Store.Revoke(r.T.Context(), r.Delegate(r.Alice).Delegation, now, now); err != nil {
			r.T.Fatal(err)
		}
	}
}

func TestRefusedDeletionsAreLoggedOnceRetriedSlowlyAndDelayNoOther(t *testing.T) {
	const stuck = 100
	r := newWorkRig(t)
	r.owe(stuck)
	r.Keystone.Fail("DeleteTrust", oauth.ErrTrustSuspended)
	r.expect("first tries", r.pass(time.Second, time.Second, "DeleteTrust"), stuck, stuck)
	r.expect("retries in a minute", r.pass(time.Minute, time.Second, "DeleteTrust"), 20, 20)
	r.expect("warnings", strings.Count(r.log.String(), "did not delete"), stuck, stuck)

	r.Keystone.Fail("DeleteTrust", nil)
	r.owe(20)
	r.expect("deletions during the pause between retries", r.pass(time.Millisecond, time.Millisecond, "DeleteTrust"), 20, 20)
	r.pass(time.Minute, time.Second, "")
	r.expect("trusts", r.Keystone.TrustCount(), 0, 0)
}

func TestARefusedDeletionBacksOffToHours(t *testing.T) {
	r := newWorkRig(t)
	r.owe(1)
	r.Keystone.Fail("DeleteTrust", oauth.ErrTrustSuspended)
	r.expect("tries in the first half day", r.pass(12*time.Hour, time.Minute, "DeleteTrust"), 10, 25)
	r.expect("tries in the second", r.pass(12*time.Hour, time.Minute, "DeleteTrust"), 3, 3)
}

func TestADeletionThatKeystoneNeverSawDoesNotBackOff(t *testing.T) {
	r := newWorkRig(t)
	r.owe(5)
	r.Keystone.Fail("DeleteTrust", fake.ErrKeystoneUnreached)
	r.expect("tries", r.pass(time.Hour, time.Minute, "DeleteTrust"), 60, 60)
	r.Keystone.Fail("DeleteTrust", nil)
	r.expect("deletions", r.pass(time.Second, time.Second, "DeleteTrust"), 5, 5)
}

func TestAFailedCreationLeavesNoTrustAndTouchesNoOther(t *testing.T) {
	invalid := oauth.Refusal(oauth.Malformed, "trust_refused", "Invalid input.")
	for name, c := range map[string]struct {
		made             bool
		answer, userList error
		fullListings     int
	}{
		"made, and 400":              {true, invalid, nil, 0},
		"made, and no answer":        {true, fake.ErrKeystoneDown, nil, 0},
		"made, and the list fails":   {true, invalid, fake.ErrKeystoneDown, 1},
		"made, and the token ends":   {true, fake.ErrKeystoneDown, oauth.ErrBadCaller, 1},
		"refused":                    {false, invalid, nil, 0},
		"refused, and the token bad": {false, oauth.ErrBadCaller, oauth.ErrBadCaller, 0},
		"not made, and no answer":    {false, fake.ErrKeystoneDown, nil, 2},
		"never sent":                 {false, fake.ErrKeystoneUnreached, nil, 0},
	} {
		t.Run(name, func(t *testing.T) {
			r := newWorkRig(t)
			others := []string{r.Delegate(r.Alice).TrustID}
			r.Keystone.Fail("FindUserTrusts", c.userList)
			r.create = func(d oauth.Delegation, create func() (oauth.Trust, error)) (oauth.Trust, error) {
				for _, lookalike := range []oauth.Trust{
					{TrustorID: d.UserID, ProjectID: d.ProjectID, ExpiresAt: d.TrustExpiresAt.Add(time.Second)},
					{TrustorID: d.UserID, ProjectID: "other", ExpiresAt: d.TrustExpiresAt},
					{TrustorID: r.Admin.ID, ProjectID: d.ProjectID, ExpiresAt: d.TrustExpiresAt},
				} {
					others = append(others, r.Keystone.AddTrust(lookalike))
				}
				if c.made {
					_, _ = create()
				}
				// Release 0.1.0 can share the second on Keystone 22.
				others = append(others, r.Keystone.AddTrust(
					oauth.Trust{TrustorID: d.UserID, ProjectID: d.ProjectID, ExpiresAt: d.TrustExpiresAt, DelegationID: fake.NewID()}))
				return oauth.Trust{}, c.answer
			}
			if err := r.authorize(); !errors.Is(err, c.answer) {
				t.Fatal(err)
			}
			r.expect("full listings", r.pass(5*time.Minute, time.Second, "Trusts"), c.fullListings, c.fullListings)
			r.expect("trusts", r.Keystone.TrustCount(), len(others), len(others))
			r.expect("trusts of others that are gone", len(slices.DeleteFunc(others, r.Keystone.HasTrust)), 0, 0)
			r.expect("debts", len(r.Store.Debts()), 0, 0)
		})
	}
}

func TestAnExpiryThatAnotherDeploymentHasIsLeftToItAndAnotherIsTried(t *testing.T) {
	for _, ttl := range []time.Duration{time.Hour, 0} {
		r := newWorkRig(t, func(o *oauth.Options) { o.AccessTokenTTL = ttl })
		r.create = func(d oauth.Delegation, create func() (oauth.Trust, error)) (oauth.Trust, error) {
			r.Keystone.AddTrust(oauth.Trust{TrustorID: d.UserID, ProjectID: d.ProjectID, ExpiresAt: d.TrustExpiresAt})
			r.create = nil
			return create()
		}
		for range 1000 {
			r.Delegate(r.Alice)
		}
		r.pass(2*time.Minute, time.Minute, "")
		r.expect("trusts", r.Keystone.TrustCount(), 1001, 1001)
	}
}

func TestAListingThatFailsIsSharedBacksOffAndStopsOnceTheTrustsHaveExpired(t *testing.T) {
	r := newWorkRig(t)
	r.Keystone.Fail("CreateTrust", fake.ErrKeystoneDown)
	r.Keystone.Fail("Trusts", fake.ErrKeystoneDown)
	for range 10 {
		_ = r.authorize()
	}
	r.expect("listings in half a day", r.pass(12*time.Hour, time.Minute, "Trusts"), 10, 25)
	r.expect("debts", len(r.Store.Debts()), 10, 10)
	r.expect("listings in the next", r.pass(12*time.Hour, time.Minute, "Trusts"), 3, 3)
	r.pass(9*24*time.Hour, time.Hour, "")
	r.expect("listings after the expiry", r.pass(24*time.Hour, time.Hour, "Trusts"), 0, 0)
	r.expect("debts", len(r.Store.Debts()), 0, 0)
}

func TestATrustThatTheFirstReleaseLostIsFoundByItsMark(t *testing.T) {
	r := newWorkRig(t)
	d := oauth.Delegation{ID: fake.NewID(), ConsumerID: r.Consumer.ID, UserID: r.Alice.ID, ProjectID: r.Alice.ProjectID, GrantedAt: r.Clock.Now()}
	if err := r.Store.Announce(t.Context(), d, r.Clock.Now()); err != nil {
		t.Fatal(err)
	}
	r.Keystone.AddTrust(oauth.Trust{TrustorID: d.UserID, ProjectID: d.ProjectID, DelegationID: d.ID})
	forged := r.Keystone.AddTrust(oauth.Trust{TrustorID: r.Admin.ID, ProjectID: d.ProjectID, DelegationID: d.ID})
	r.pass(time.Minute, time.Second, "")
	if r.Keystone.TrustCount() != 1 || !r.Keystone.HasTrust(forged) {
		t.Errorf("%d trusts are left", r.Keystone.TrustCount())
	}
}

func TestASlowKeystoneHasTimeForBothCallsOfAnAuthorization(t *testing.T) {
	r := newWorkRig(t, func(o *oauth.Options) { o.Policy.UndelegableRoles = []string{"admin"} })
	slow := func(context.Context) error {
		r.pass(r.Options.KeystoneTimeout*3/4, r.Options.KeystoneTimeout/4, "")
		return nil
	}
	r.Keystone.Before("CreateTrust", slow)
	r.Keystone.Before("Mint", slow)
	is(t, r.authorize(), nil)
}

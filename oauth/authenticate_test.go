package oauth_test

import (
	"context"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func reuseFor(d time.Duration) func(*oauth.Options) {
	return func(o *oauth.Options) { o.TokenReuse = d }
}

func tryAuthenticate(c *fake.Cloud, access oauth.AccessToken) error {
	return errOf(c.Service.Authenticate(c.T.Context(), c.Sign(access.ID, access.Secret), false))
}

func TestAnAccessTokenYieldsFreshTokensThatActAsItsUser(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	first := c.Authenticate(access)
	callsOf(c)
	second := c.Authenticate(access)
	same(t, callsOf(c), []string{"Mint", "Credentials", "UseAccessToken", "NoteLogin"})
	same(t, second.UserID(), c.Alice.ID)
	same(t, second.Access.Delegation, access.Delegation)
	same(t, second.Reused || second.ID == first.ID, false)
}

func TestAnAccessTokenYieldsNothingOnceItHasEnded(t *testing.T) {
	for name, tc := range map[string]struct {
		change func(*fake.Cloud, oauth.AccessToken)
		want   string
	}{
		"about to expire": {func(c *fake.Cloud, _ oauth.AccessToken) { c.Clock.Advance(24*time.Hour - time.Millisecond) }, "ok"},
		"expired":         {func(c *fake.Cloud, _ oauth.AccessToken) { c.Clock.Advance(24 * time.Hour) }, "expired"},
		"revoked on another replica": {func(c *fake.Cloud, a oauth.AccessToken) {
			must(c.Replica().Service.Revoke(c.T.Context(), c.Caller(c.Alice), c.Alice.ID, a.ID))(c.T)
		}, "revoked"},
		"its consumer deleted": {func(c *fake.Cloud, a oauth.AccessToken) {
			is(c.T, c.Service.DeleteConsumer(c.T.Context(), c.Caller(c.Admin), a.ConsumerID), nil)
		}, "revoked"},
		"its role lost": {func(c *fake.Cloud, _ oauth.AccessToken) { suspend(c, "") }, "trust_suspended"},
		"store down":    {func(c *fake.Cloud, _ oauth.AccessToken) { c.Store.Fail(fake.Every, fake.ErrStoreDown) }, "store_unavailable"},
		"Keystone down": {func(c *fake.Cloud, _ oauth.AccessToken) { c.Keystone.Fail(fake.Every, fake.ErrKeystoneDown) }, "keystone_unavailable"},
	} {
		t.Run(name, func(t *testing.T) {
			c := fake.NewCloud(t)
			access := c.Delegate(c.Alice)
			c.Authenticate(access)
			tc.change(c, access)
			refused(t, tryAuthenticate(c, access), tc.want)
		})
	}
}

func TestATrustThatKeystoneHasLostEndsItsAccessToken(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	is(t, c.Keystone.DeleteTrust(t.Context(), c.Alice.Token, access.TrustID), nil)
	is(t, tryAuthenticate(c, access), oauth.ErrTrustGone)
	is(t, errOf(c.Store.AccessToken(t.Context(), access.ID)), oauth.ErrUnknown)
}

// shortTokens is a Keystone whose minted tokens would pass CheckCaller unchecked.
type shortTokens struct{ *fake.Keystone }

func (k shortTokens) Mint(ctx context.Context, trustID string, catalog bool) (oauth.Token, error) {
	token, err := k.Keystone.Mint(ctx, trustID, catalog)
	token.ID = token.ID[:len(token.ID)-1]
	return token, err
}

func TestATokenTooShortForTheGuardsIsNotHandedOut(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	c.Service = oauth.New(c.Store, shortTokens{c.Keystone}, c.Options)
	refused(t, tryAuthenticate(c, access), "keystone_unavailable")
}

func TestTheConfiguredAdminProjectOverrulesTheRecordedOne(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	same(t, c.Authenticate(access).Access.AdminProject, nil)
	for projectID, want := range map[string]bool{c.Alice.ProjectID: true, c.Admin.ProjectID: false} {
		replica := c.Replica(func(o *oauth.Options) { o.AdminProjectID = projectID })
		same(t, replica.Authenticate(access).Access.AdminProject, &want)
	}
}

func TestATokenIsReusedForTheSettingOrHalfItsLife(t *testing.T) {
	for setting, window := range map[time.Duration]time.Duration{time.Minute: time.Minute, fake.TokenLife: fake.TokenLife / 2} {
		c := fake.NewCloud(t, reuseFor(setting))
		access := c.Delegate(c.Alice)
		first := c.Authenticate(access)
		c.Clock.Advance(window - time.Millisecond)
		second := c.Replica().Authenticate(access)
		same(t, !first.Reused && second.Reused && second.ID == first.ID, true)
		c.Clock.Advance(time.Millisecond)
		same(t, c.Authenticate(access).Reused, false)
	}
}

func TestARevokedTokenIsNotReused(t *testing.T) {
	c := fake.NewCloud(t, reuseFor(time.Minute))
	access := c.Delegate(c.Alice)
	same(t, revoke(itself)(c, c.Authenticate(access).ID), "revoked")
	same(t, c.Authenticate(access).Reused, false)
}

func TestATokenThatCouldNotBeSharedIsNotHandedOut(t *testing.T) {
	c := fake.NewCloud(t, reuseFor(time.Minute))
	access := c.Delegate(c.Alice)
	c.Store.Fail("ShareToken", fake.ErrStoreDown)
	refused(t, tryAuthenticate(c, access), "store_unavailable")
}

// together sends eight requests at once, and expects each to end for that reason.
func together(c *fake.Cloud, access oauth.AccessToken, want string) {
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			if err := tryAuthenticate(c, access); reasonOf(err) != want {
				c.T.Errorf("got %s (%v), want %s", reasonOf(err), err, want)
			}
		})
	}
	wg.Wait()
}

func TestRequestsThatMissAtOnceShareOneMint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := fake.NewCloud(t, reuseFor(time.Minute))
		access := c.Delegate(c.Alice)
		c.Keystone.Before("Mint", func(context.Context) error {
			time.Sleep(time.Second)
			return nil
		})
		callsOf(c)
		together(c, access, "ok")
		same(t, c.Keystone.Take(), []string{"Mint"})
	})
}

func TestAHungKeystoneIsNotBlamedOnTheStore(t *testing.T) {
	// The wait may run out between two looks at the store, or during one.
	for _, storeTakes := range []time.Duration{0, 900 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			c := fake.NewCloud(t, reuseFor(time.Minute))
			access := c.Delegate(c.Alice)
			c.Keystone.Before("Mint", fake.Hang)
			c.Store.Before(fake.Every, func(ctx context.Context) error {
				if time.Sleep(storeTakes); ctx.Err() != nil {
					t.Error("the store got a deadline that Keystone has used up")
				}
				return nil
			})
			together(c, access, "keystone_unavailable")
			same(t, slices.Contains(c.Store.Take(), "ClaimMint"), true)
		})
	}
}

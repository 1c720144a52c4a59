package oauth_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// signInAtOnce lets so many people behind one address sign in together, while Keystone
// takes a second for each. It counts those who got in, and those who met the limit.
func signInAtOnce(c *fake.Cloud, people int, right bool) (in, limited int) {
	c.Keystone.Before("PasswordLogin", func(context.Context) error { time.Sleep(time.Second); return nil })
	var all sync.WaitGroup
	outcomes := make([]error, people)
	for i := range outcomes {
		u := c.Keystone.AddUser(fake.NewID())
		if !right {
			u.Password = "wrong"
		}
		all.Go(func() { _, outcomes[i] = consentOf(c).SignIn(c.T.Context(), browser, u.Name, "Default", u.Password) })
	}
	all.Wait()
	for _, err := range outcomes {
		if err == nil {
			in++
		} else if err.Error() != oauth.ErrWrongPassword.Error() {
			refused(c.T, err, "sign_in_limit")
			limited++
		}
	}
	return in, limited
}

func TestThreeHundredPeopleBehindOneAddressSignInAndFailuresStayAtSixty(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := fake.NewCloud(t)
		in, limited := signInAtOnce(c, 300, true)
		same(t, [2]int{in, limited}, [2]int{300, 0})
		in, limited = signInAtOnce(c, 100, false)
		same(t, [2]int{in, limited}, [2]int{0, 40})
		refused(t, errOf(consentOf(c).SignInWithToken(t.Context(), browser, c.Alice.Token)), "sign_in_limit")
	})
}

func TestEveryWayToSignInIsGivenBack(t *testing.T) {
	c := fake.NewCloud(t)
	ctx, consent := t.Context(), consentOf(c)
	c.Keystone.RequireCode(c.Alice.ID, "123456")
	for range 61 {
		must(consent.SignInWithCode(ctx, browser, signIn(c, c.Alice), "123456"))(t)
		must(consent.SignInWithToken(ctx, browser, c.Alice.Token))(t)
		must(consent.FinishSSO(ctx, browser, consent.BeginSSO(), c.Keystone.Login(c.Alice.ID, "", "openid").ID))(t)
	}
}

func TestAStoreThatCannotGiveAttemptsBackStillLimitsThem(t *testing.T) {
	c := fake.NewCloud(t)
	consent := oauth.NewConsent(c.Service, struct{ oauth.SessionStore }{c.Store}, struct{ oauth.People }{c.Keystone})
	for range 10 {
		must(consent.SignIn(t.Context(), browser, "alice", "Default", c.Alice.Password))(t)
	}
	refused(t, errOf(consent.SignIn(t.Context(), browser, "alice", "Default", c.Alice.Password)), "sign_in_limit")
}

func TestOnlyAnExpiredPasswordIsChangedAndGuessesThereAreLimited(t *testing.T) {
	c := fake.NewCloud(t)
	change := func(current, next oauth.Secret) error {
		return errOf(consentOf(c).ChangePassword(t.Context(), browser, "alice", "Default", current, next))
	}
	refused(t, change(c.Alice.Password, "a new password"), "password_not_expired")
	c.Keystone.SetAccount(c.Alice.ID, fake.Account{PasswordExpired: true})
	refused(t, change(c.Alice.Password, "short"), "password_refused")
	refused(t, change(c.Alice.Password, "with a \x00"), "bad_form")
	is(t, change(c.Alice.Password, "a new password"), nil)
	must(consentOf(c).SignIn(t.Context(), browser, "alice", "Default", "a new password"))(t)

	for range 10 {
		refused(t, change("a guess", "another password"), "wrong_password")
	}
	refused(t, change("a guess", "another password"), "sign_in_limit")
}

func TestOnlySoManySignInsWaitForTheirTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := fake.NewCloud(t)
		in, limited := signInAtOnce(c, 600, true)
		same(t, [2]int{in, limited}, [2]int{60 + 512, 28})
		// Their places are free again.
		in, limited = signInAtOnce(c, 100, true)
		same(t, [2]int{in, limited}, [2]int{100, 0})
	})
}

func TestAChangeOfPasswordOutlivesItsRequestButNotKeystonesTimeOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := fake.NewCloud(t)
		c.Keystone.SetAccount(c.Alice.ID, fake.Account{PasswordExpired: true})
		ctx, closeTab := context.WithCancel(t.Context())
		defer closeTab()
		change := func() (string, error) {
			return consentOf(c).ChangePassword(ctx, browser, "alice", "Default", c.Alice.Password, "a new password")
		}
		c.Keystone.Before("ChangePassword", fake.Hang)
		refused(t, errOf(change()), "keystone_unavailable")
		c.Keystone.Before("ChangePassword", func(context.Context) error { closeTab(); return nil })
		same(t, must(change())(t), c.Alice.ID)
	})
}

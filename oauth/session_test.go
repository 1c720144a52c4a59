package oauth_test

import (
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

var browser = netip.MustParseAddr("192.0.2.1")

func consentOf(c *fake.Cloud) *oauth.Consent { return c.Service.Consent() }

func signIn(c *fake.Cloud, u fake.User) oauth.Session {
	c.T.Helper()
	return must(consentOf(c).SignIn(c.T.Context(), browser, u.Name, "Default", u.Password))(c.T)
}

func TestASignInTakesOnlyTheRightPassword(t *testing.T) {
	c := fake.NewCloud(t)
	counted := []string{"BeginAttempt", "BeginAttempt", "EndAttempt", "EndAttempt"}
	for name, tc := range map[string]struct {
		password oauth.Secret
		want     string
		calls    []string
	}{
		"right":      {c.Alice.Password, "ok", slices.Concat(counted, []string{"PasswordLogin"})},
		"wrong":      {"wrong", "wrong_password", slices.Concat(counted, []string{"PasswordLogin"})},
		"with a NUL": {"a\x00", "wrong_password", counted},
		"too long":   {oauth.Secret(strings.Repeat("a", 4097)), "wrong_password", counted},
		"empty":      {"", "bad_form", nil},
	} {
		t.Run(name, func(t *testing.T) {
			callsOf(c)
			refused(t, errOf(consentOf(c).SignIn(t.Context(), browser, "alice", "Default", tc.password)), tc.want)
			same(t, append(c.Store.Take(), c.Keystone.Take()...), tc.calls)
		})
	}
	c.Store.Fail("BeginAttempt", fake.ErrStoreDown)
	refused(t, errOf(consentOf(c).SignIn(t.Context(), browser, "alice", "Default", c.Alice.Password)), "store_unavailable")
}

func TestAllSpellingsOfAnAccountShareOneLimit(t *testing.T) {
	c := fake.NewCloud(t)
	for i := range 10 {
		name := []string{"ALICE", "álice", "alice "}[i%3]
		is(t, errOf(consentOf(c).SignIn(t.Context(), browser, name, "default", "wrong")), oauth.ErrWrongPassword)
	}
	_, err := consentOf(c).SignIn(t.Context(), browser.Next(), "alice", "Default", c.Alice.Password)
	refused(t, err, "sign_in_limit")
	wait, _ := errors.AsType[oauth.RetryAfter](err)
	c.Clock.Advance(time.Duration(wait))
	same(t, signIn(c, c.Alice).UserID, c.Alice.ID)
}

func TestAnIPv6NetworkOverItsLimitCannotLockAnAccount(t *testing.T) {
	c := fake.NewCloud(t)
	from := netip.MustParseAddr("2001:db8::1")
	for i := range 80 {
		name, want := strconv.Itoa(i), "wrong_password"
		if from = from.Next(); i >= 60 {
			name, want = "alice", "sign_in_limit"
		}
		refused(t, errOf(consentOf(c).SignIn(t.Context(), from, name, "Default", "wrong")), want)
	}
	same(t, signIn(c, c.Alice).UserID, c.Alice.ID)
}

func TestASessionThatNeedsACodeCanDoNothingElse(t *testing.T) {
	c := fake.NewCloud(t)
	ctx, consent := t.Context(), consentOf(c)
	c.Keystone.RequireCode(c.Alice.ID, "123456")
	half := signIn(c, c.Alice)
	same(t, half.NeedsCode(), true)
	is(t, errOf(consent.Resume(ctx, half)), oauth.ErrSignedOut)
	is(t, errOf(consent.SignInWithCode(ctx, browser, half, "000000")), oauth.ErrWrongCode)

	whole := must(consent.SignInWithCode(ctx, browser, half, "123456"))(t)
	name, domain := must(consent.Resume(ctx, whole))(t).Name()
	same(t, name+"@"+domain, "alice@Default")
	is(t, errOf(consent.SignInWithCode(ctx, browser, whole, "123456")), oauth.ErrSignedOut)

	for range 9 {
		is(t, errOf(consent.SignInWithCode(ctx, browser, half, "\x00")), oauth.ErrWrongCode)
	}
	refused(t, errOf(consent.SignInWithCode(ctx, browser, half, "123456")), "sign_in_limit")
	c.Clock.Advance(5 * time.Minute)
	is(t, errOf(consent.SignInWithCode(ctx, browser, half, "123456")), oauth.ErrSignedOut)
}

func TestOnlyAPersonsOwnTokenCanBePasted(t *testing.T) {
	c := fake.NewCloud(t)
	for token, want := range map[oauth.Secret]string{
		c.Alice.Token + "\n":                  "ok",
		"invalid":                             "invalid_token",
		mintElsewhere(c, c.Alice).ID:          "delegated_caller",
		mintElsewhere(c, c.Admin, "admin").ID: "delegated_caller",
		c.Keystone.Login(c.Alice.ID, c.Alice.ProjectID, "application_credential").ID: "delegated_caller",
	} {
		refused(t, errOf(consentOf(c).SignInWithToken(t.Context(), browser, token)), want)
	}

	session := must(consentOf(c).SignInWithToken(t.Context(), browser, c.Alice.Token))(t)
	is(t, consentOf(c).SignOut(t.Context(), session), nil)
	is(t, errOf(consentOf(c).Resume(t.Context(), session)), oauth.ErrSignedOut)
	same(t, c.Caller(c.Alice).UserID, c.Alice.ID) // The token outlives the session.
}

func TestASessionEndsWithItsTimeOrItsToken(t *testing.T) {
	for name, tc := range map[string]struct {
		change func(*fake.Cloud, oauth.Session)
		want   string
	}{
		"about to expire": {func(c *fake.Cloud, _ oauth.Session) { c.Clock.Advance(15*time.Minute - time.Second) }, "ok"},
		"expired":         {func(c *fake.Cloud, _ oauth.Session) { c.Clock.Advance(15 * time.Minute) }, "signed_out"},
		"token revoked":   {func(c *fake.Cloud, s oauth.Session) { is(c.T, c.Keystone.Logout(c.T.Context(), s.Token), nil) }, "signed_out"},
		"store down":      {func(c *fake.Cloud, _ oauth.Session) { c.Store.Fail(fake.Every, fake.ErrStoreDown) }, "store_unavailable"},
		"Keystone down":   {func(c *fake.Cloud, _ oauth.Session) { c.Keystone.Fail(fake.Every, fake.ErrKeystoneDown) }, "keystone_unavailable"},
	} {
		t.Run(name, func(t *testing.T) {
			c := fake.NewCloud(t)
			session := signIn(c, c.Alice)
			tc.change(c, session)
			refused(t, errOf(consentOf(c).Resume(t.Context(), session)), tc.want)
		})
	}
}

func TestASignOutNeedsEitherTheStoreOrKeystone(t *testing.T) {
	for _, tc := range []struct {
		store, keystone error
		signOut, resume string
	}{
		{fake.ErrStoreDown, nil, "ok", "signed_out"},
		{nil, fake.ErrKeystoneDown, "ok", "signed_out"},
		{fake.ErrStoreDown, fake.ErrKeystoneDown, "store_unavailable", "ok"},
	} {
		c := fake.NewCloud(t)
		session := signIn(c, c.Alice)
		c.Store.Fail("EndSession", tc.store)
		c.Keystone.Fail("Logout", tc.keystone)
		refused(t, consentOf(c).SignOut(t.Context(), session), tc.signOut)
		refused(t, errOf(consentOf(c).Resume(t.Context(), session)), tc.resume)
	}
}

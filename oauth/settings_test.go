package oauth_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// changeElsewhere changes the settings on another replica, so that c learns of it only from the store.
func changeElsewhere(c *fake.Cloud, change oauth.SettingsChange) oauth.Consumer {
	c.T.Helper()
	return must(c.Replica().Service.ChangeSettings(c.T.Context(), c.Caller(c.Admin), c.Consumer.ID, change))(c.T)
}

func rotateElsewhere(c *fake.Cloud, overlap time.Duration) oauth.Secret {
	c.T.Helper()
	return must(c.Replica().Service.RotateSecret(c.T.Context(), c.Caller(c.Admin), c.Consumer.ID, overlap))(c.T).Secret
}

func tryLogin(c *fake.Cloud, access oauth.AccessToken) error {
	return errOf(c.Service.Authenticate(c.T.Context(), c.Sign(access.ID, access.Secret), false))
}

func tryRequest(c *fake.Cloud, params ...oauth.Param) (oauth.RequestToken, error) {
	return c.Service.IssueRequestToken(c.T.Context(), c.Sign("", "", params...), c.Alice.ProjectID)
}

func exchangeApproval(c *fake.Cloud, t oauth.RequestToken, a oauth.Approval) (oauth.AccessToken, error) {
	return c.Service.Exchange(c.T.Context(), c.Sign(t.ID, t.Secret, oauth.Param{Name: "oauth_verifier", Value: a.Verifier.Reveal()}))
}

func tryAuthorize(c *fake.Cloud, t oauth.RequestToken, roles ...oauth.Role) (oauth.Approval, error) {
	return c.Service.Authorize(c.T.Context(), c.Caller(c.Alice), t.ID, roles)
}

func ownLifetime(d time.Duration) oauth.SettingsChange {
	return oauth.SettingsChange{AccessTokenTTL: &d, SetAccessTokenTTL: true}
}

var memberRole = oauth.Role{Name: "member"}

func TestADisabledConsumerIsRefusedEverywhereAndLosesNothing(t *testing.T) {
	c := fake.NewCloud(t, func(o *oauth.Options) { o.TokenReuse = time.Minute })
	access, pending := c.Delegate(c.Alice), c.Request(c.Alice.ProjectID)
	approved, approval := c.Approve(c.Alice)
	token := c.Authenticate(access).Token
	outcomes := func() (reasons []string) {
		for _, err := range []error{
			tryLogin(c, access), errOf(tryRequest(c)), errOf(tryAuthorize(c, pending, memberRole)), errOf(exchangeApproval(c, approved, approval)),
			errOf(c.Service.ReviewValid(t.Context(), oauth.Validation{Caller: c.Admin.Token, Subject: token.ID}, token)),
			c.Service.CheckCaller(t.Context(), token.ID), c.Replica().Service.CheckCaller(t.Context(), token.ID),
		} {
			reasons = append(reasons, reasonOf(err))
		}
		return reasons
	}

	changeElsewhere(c, oauth.SettingsChange{Enabled: new(false)})
	same(t, outcomes(), append(slices.Repeat([]string{"consumer_disabled"}, 5), "invalid_token", "invalid_token"))
	refused(t, errOf(c.Service.Authenticate(t.Context(), c.Sign(access.ID, "wrong"), false)), "bad_signature")
	same(t, len(must(c.Service.AccessTokens(t.Context(), c.Caller(c.Alice), c.Alice.ID, oauth.Page{}))(t)), 1)

	changeElsewhere(c, oauth.SettingsChange{Enabled: new(true)})
	same(t, outcomes(), slices.Repeat([]string{"ok"}, 7))
}

func TestAtMostTwoSecretsWorkAndEachChangeHoldsAtOnce(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	secrets := []oauth.Secret{c.Consumer.Secret}
	expect := func(want ...string) {
		t.Helper()
		for i, secret := range secrets {
			c.Consumer.Secret = secret
			refused(t, tryLogin(c, access), want[i])
			refused(t, errOf(tryRequest(c)), want[i])
		}
	}
	const works, stopped = "ok", "bad_signature"
	expect(works)
	secrets = append(secrets, rotateElsewhere(c, 0))
	expect(stopped, works)

	// This time the new secret is the first to be used.
	secrets = slices.Insert(secrets, 0, rotateElsewhere(c, 30*time.Second))
	expect(works, stopped, works)
	secrets = append(secrets, rotateElsewhere(c, 30*time.Second))
	expect(works, stopped, stopped, works)
	c.Clock.Advance(30 * time.Second)
	expect(stopped, stopped, stopped, works)

	c.Consumer.Secret = ""
	refused(t, tryLogin(c, access), stopped)
}

func TestAConsumerHasARevisionOnlyWhileItHasControls(t *testing.T) {
	c := fake.NewCloud(t)
	controlled := func(change oauth.SettingsChange) bool { return changeElsewhere(c, change).Revision != "" }
	lifted := oauth.SettingsChange{Enabled: new(true), Callbacks: &[]string{}, Roles: &[]string{}, SetAccessTokenTTL: true}
	for _, change := range []oauth.SettingsChange{{Enabled: new(false)}, {Callbacks: &[]string{"oob"}}, {Roles: &[]string{"a"}}, ownLifetime(0)} {
		same(t, []bool{controlled(change), controlled(oauth.SettingsChange{}), controlled(lifted)}, []bool{true, true, false})
	}
	rotateElsewhere(c, time.Minute)
	c.Clock.Advance(3 * time.Minute)
	same(t, controlled(lifted), true)
	c.Clock.Advance(time.Second)
	same(t, controlled(lifted), false)
}

func TestALoginOfAConsumerWithControlsTakesNoFurtherCall(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	changeElsewhere(c, oauth.SettingsChange{Roles: &[]string{"member"}})
	c.Authenticate(access)
	c.Store.Take()
	c.Authenticate(access)
	same(t, c.Store.Take(), []string{"Credentials", "UseAccessToken", "NoteLogin"})
}

func TestANewDescriptionDoesNotUndoAChangeAtTheSameMoment(t *testing.T) {
	c := fake.NewCloud(t)
	c.Store.Before("ChangeConsumer", func(context.Context) error {
		c.Store.Before("ChangeConsumer", nil)
		changeElsewhere(c, oauth.SettingsChange{Enabled: new(false)})
		return nil
	})
	got := must(c.Service.DescribeConsumer(t.Context(), c.Caller(c.Admin), c.Consumer.ID, new("new")))(t)
	same(t, *got.Description, "new")
	same(t, got.Settings.Disabled, true)
}

func TestAnOwnerMayChangeOnlyTheCallbacksAndOthersNothing(t *testing.T) {
	c := fake.NewCloud(t, func(o *oauth.Options) { o.Policy.UserConsumers = true })
	ctx, alice := t.Context(), c.Caller(c.Alice)
	own := must(c.Service.CreateConsumer(ctx, alice, nil, nil))(t)
	for _, change := range []oauth.SettingsChange{{Enabled: new(true)}, {Roles: &[]string{}}, {SetAccessTokenTTL: true}} {
		refused(t, errOf(c.Service.ChangeSettings(ctx, alice, own.ID, change)), "not_allowed")
	}
	for id, want := range map[string]string{own.ID: "ok", c.Consumer.ID: "not_found"} {
		refused(t, errOf(c.Service.ChangeSettings(ctx, alice, id, oauth.SettingsChange{Callbacks: &[]string{"oob"}})), want)
		refused(t, errOf(c.Service.RotateSecret(ctx, alice, id, 0)), want)
		refused(t, errOf(c.Service.ConsumerAccessTokens(ctx, alice, id, oauth.Page{})), want)
		refused(t, errOf(c.Service.RevokeConsumerGrants(ctx, alice, id)), want)
	}
	refused(t, errOf(c.Service.RevokeUserGrants(ctx, alice, c.Admin.ID)), "not_allowed")
}

func TestOnlyACallbackThatIsSafeToFollowCanBeRegistered(t *testing.T) {
	c := fake.NewCloud(t)
	for want, callbacks := range map[string][]string{
		"ok": {"oob", "https://app.example/done?a=1", "http://127.0.0.1/", "http://[::1]:80/", "http://localhost", "com.example.app:/done", "com.example.app://done"},
		"bad_body": {
			"", "OOB", "/done", "app.example/done", "app.example:8080/done", "http://app.example/", "https://*.example/", "https://", "https://a@app.example/",
			"https://app.example/#", "https://app.example/a b", "https://app.example/\n", "https://app.example/" + strings.Repeat("a", 2048),
			"javascript:alert(1)", "JavaScript://a.b/%0Aalert(1)", "data:text/html,a.b", "file:///etc/passwd", "blob:https://a.b/", "intent://a.b/", "myapp:/done",
		},
	} {
		for _, callback := range callbacks {
			_, err := c.Service.ChangeSettings(t.Context(), c.Caller(c.Admin), c.Consumer.ID, oauth.SettingsChange{Callbacks: &[]string{callback}})
			if reasonOf(err) != want {
				t.Errorf("%.50q: got %v, want %s", callback, err, want)
			}
		}
	}
}

func TestACallbackMatchesExactlyButForItsQueryAndALoopbackPort(t *testing.T) {
	c := fake.NewCloud(t)
	registered := changeElsewhere(c, oauth.SettingsChange{Callbacks: &[]string{"https://app.example/done", "http://127.0.0.1/cb", "http://[::1]:1/cb", "com.example.app:/done"}})
	for callback, origin := range map[string]string{
		"https://app.example/done": "https://app.example", "https://app.example/done?state=1": "https://app.example",
		"http://127.0.0.1:5555/cb": "http://127.0.0.1:5555", "http://[::1]/cb": "http://[::1]", "com.example.app:/done?a=b": "com.example.app:",
		"": "", "oob": "", "?": "", "https://app.example/done/": "", "https://app.example/done/../x": "", "https://app.example/done?a#b": "",
		"https://app.example:8443/done": "", "https://app.example.evil.example/done": "", "http://app.example/done": "", "https://app.example/Done": "",
		"http://127.0.0.1:1@evil.example/cb": "", "http://localhost/cb": "", "http://127.0.0.2/cb": "", "com.example.app:/other": "",
	} {
		_, err := tryRequest(c, oauth.Param{Name: "oauth_callback", Value: callback})
		to, followed := oauth.RequestToken{Callback: callback}.CallbackFor(registered)
		if allowed := origin != ""; allowed != (err == nil) || allowed != followed || allowed && to.Origin() != origin {
			t.Errorf("%q: the request got %v, and following it %t to %s", callback, err, followed, to.Origin())
		}
	}
	app := oauth.RequestToken{Callback: "com.example.app:/done"}
	to, _ := app.CallbackFor(registered)
	same(t, to.Approved("t", "v"), "com.example.app:/done?oauth_token=t&oauth_verifier=v")
	_, followed := app.CallbackFor(c.Consumer)
	same(t, followed, false)
}

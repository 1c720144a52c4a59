package oauth_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func withCredentials(t *testing.T, changes ...func(*oauth.Options)) (*fake.Cloud, oauth.AccessToken) {
	c := fake.NewCloud(t, changes...)
	changeElsewhere(c, oauth.SettingsChange{ApplicationCredentials: new(true)})
	return c, c.Delegate(c.Alice)
}

func tryCredential(c *fake.Cloud, access oauth.AccessToken, scope oauth.Scope) error {
	return errOf(c.Service.AuthenticateByCredential(c.T.Context(), oauth.CredentialIDPrefix+access.ID, access.CredentialSecret, scope, false))
}

func grantOf(c *fake.Cloud, id string) oauth.AccessToken {
	c.T.Helper()
	t, _, err := c.Service.AnyGrant(c.T.Context(), c.Caller(c.Admin), id)
	is(c.T, err, nil)
	return t
}

func TestACredentialCostsTheSameCallsAsASignatureAndOnlyItsHashIsStored(t *testing.T) {
	c, access := withCredentials(t)
	same(t, len(access.CredentialSecret), len(oauth.CredentialSecretPrefix)+64)
	same(t, grantOf(c, access.ID).CredentialSecret, "")
	callsOf(c)
	is(t, tryCredential(c, access, oauth.Scope{}), nil)
	same(t, callsOf(c), []string{"Mint", "CredentialsOfGrant", "UseAccessToken", "NoteLogin"})
}

func TestWhatStopsACredential(t *testing.T) {
	for name, tc := range map[string]struct {
		change func(*fake.Cloud, *oauth.AccessToken)
		want   string
	}{
		"a rotation does not": {func(c *fake.Cloud, _ *oauth.AccessToken) { rotateElsewhere(c, 0) }, "ok"},
		"another's secret":    {func(c *fake.Cloud, a *oauth.AccessToken) { a.CredentialSecret = c.Delegate(c.Alice).CredentialSecret }, "bad_credential"},
		"the signing secret":  {func(_ *fake.Cloud, a *oauth.AccessToken) { a.CredentialSecret = a.Secret }, "bad_credential"},
		"the hash":            {func(_ *fake.Cloud, a *oauth.AccessToken) { a.CredentialSecret = a.CredentialHash }, "bad_credential"},
		"an unknown id":       {func(_ *fake.Cloud, a *oauth.AccessToken) { a.ID = fake.NewID() }, "bad_credential"},
		"a grant from before": {func(c *fake.Cloud, a *oauth.AccessToken) {
			changeElsewhere(c, oauth.SettingsChange{ApplicationCredentials: new(false)})
			*a = c.Delegate(c.Alice)
			changeElsewhere(c, oauth.SettingsChange{ApplicationCredentials: new(true)})
		}, "bad_credential"},
		"the setting off": {func(c *fake.Cloud, _ *oauth.AccessToken) {
			changeElsewhere(c, oauth.SettingsChange{ApplicationCredentials: new(false)})
		}, "application_credentials_off"},
		"off and on again": {func(c *fake.Cloud, _ *oauth.AccessToken) {
			changeElsewhere(c, oauth.SettingsChange{ApplicationCredentials: new(false)})
			changeElsewhere(c, oauth.SettingsChange{ApplicationCredentials: new(true)})
		}, "ok"},
		"a disabled consumer": {func(c *fake.Cloud, _ *oauth.AccessToken) {
			changeElsewhere(c, oauth.SettingsChange{Enabled: new(false)})
		}, "consumer_disabled"},
		"its end": {func(c *fake.Cloud, _ *oauth.AccessToken) { c.Clock.Advance(24 * time.Hour) }, "expired"},
		"its end, with the setting off": {func(c *fake.Cloud, _ *oauth.AccessToken) {
			changeElsewhere(c, oauth.SettingsChange{ApplicationCredentials: new(false)})
			c.Clock.Advance(24 * time.Hour)
		}, "expired"},
		"a revocation": {func(c *fake.Cloud, a *oauth.AccessToken) {
			must(c.Service.GiveUp(c.T.Context(), c.Sign(a.ID, a.Secret)))(c.T)
		}, "revoked"},
		"a revocation, to a wrong secret": {func(c *fake.Cloud, a *oauth.AccessToken) {
			must(c.Service.GiveUp(c.T.Context(), c.Sign(a.ID, a.Secret)))(c.T)
			a.CredentialSecret += "0"
		}, "bad_credential"},
		"the store down": {func(c *fake.Cloud, _ *oauth.AccessToken) { c.Store.Fail(fake.Every, fake.ErrStoreDown) }, "store_unavailable"},
	} {
		t.Run(name, func(t *testing.T) {
			c, access := withCredentials(t)
			tc.change(c, &access)
			refused(t, tryCredential(c, access, oauth.Scope{}), tc.want)
		})
	}
}

func TestOnlyTheGrantsOwnProjectIsAScopeAndOnlySuccessCountsAsUse(t *testing.T) {
	for _, reuse := range []time.Duration{0, time.Hour} {
		c, access := withCredentials(t, reuseFor(reuse))
		for scope, want := range map[oauth.Scope]string{
			{ProjectID: access.ProjectID}:                        "ok",
			{ProjectName: "ALICE"}:                               "ok",
			{ProjectName: "alice", DomainName: "default"}:        "ok",
			{ProjectName: "alice", DomainName: "other"}:          "wrong_scope",
			{ProjectName: "alice", DomainID: "other"}:            "wrong_scope",
			{ProjectName: "admin"}:                               "wrong_scope",
			{ProjectID: c.Admin.ProjectID, ProjectName: "alice"}: "wrong_scope",
			{Other: true}: "wrong_scope",
			{Other: true, ProjectID: access.ProjectID}: "wrong_scope",
		} {
			c.Clock.Advance(time.Second)
			err := tryCredential(c, access, scope)
			refused(t, err, want)
			same(t, grantOf(c, access.ID).LastUsedAt.Equal(c.Clock.Now()), err == nil)
			if refusal, ok := errors.AsType[*oauth.Error](err); ok {
				same(t, strings.Contains(refusal.Message, access.ProjectID), true)
			}
		}
	}
}

func TestADelegatedTokenThatAsksForItselfIsValidatedAnewAndNoneIsMinted(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	token := c.Authenticate(access)
	again := func(scope oauth.Scope) (oauth.DelegatedToken, error) {
		return c.Service.LogInAgain(t.Context(), token.ID, scope, false, c.Service.Screen(t.Context(), token.ID))
	}
	c.Keystone.Fail("Mint", fake.ErrKeystoneDown)
	same(t, must(again(oauth.Scope{}))(t).ID, token.ID)
	same(t, must(again(oauth.Scope{ProjectID: access.ProjectID}))(t).ID, token.ID)
	refused(t, errOf(again(oauth.Scope{ProjectID: c.Admin.ProjectID})), "delegated_caller")
	refused(t, errOf(again(oauth.Scope{Other: true})), "delegated_caller")
	endInStore(c, token)
	is(t, errOf(again(oauth.Scope{})), oauth.ErrBadCaller)
}

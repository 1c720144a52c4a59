package oauth_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestASingleSignOnTakesOneTokenOnceAndInTime(t *testing.T) {
	c := fake.NewCloud(t)
	consent, other := consentOf(c), consentOf(c.Replica())
	newToken := func() oauth.Secret { return c.Keystone.Login(c.Alice.ID, "", "openid").ID }
	finish := func(on *oauth.Consent, pending oauth.PendingSSO, token oauth.Secret) error {
		return errOf(on.FinishSSO(t.Context(), browser, pending, token))
	}

	pending, token := consent.BeginSSO(), newToken()
	is(t, finish(consent, oauth.PendingSSO{}, token), oauth.ErrUnexpectedSSO)
	is(t, finish(consent, pending, "no token"), oauth.ErrUnexpectedSSO)
	refused(t, finish(consent, pending, c.Authenticate(c.Delegate(c.Alice)).ID), "delegated_caller")
	session := must(consent.FinishSSO(t.Context(), browser, pending, token))(t)
	same(t, must(other.Resume(t.Context(), session))(t).UserID(), c.Alice.ID)

	is(t, finish(other, pending, newToken()), oauth.ErrUnexpectedSSO)
	is(t, finish(other, other.BeginSSO(), token), oauth.ErrUnexpectedSSO)
	is(t, finish(other, other.BeginSSO(), token+"="), oauth.ErrUnexpectedSSO)
	late := consent.BeginSSO()
	c.Clock.Advance(10 * time.Minute)
	is(t, finish(consent, late, newToken()), oauth.ErrUnexpectedSSO)

	// The token was issued for this session alone, so it ends with it.
	is(t, consent.SignOut(t.Context(), session), nil)
	is(t, errOf(c.Service.Identify(t.Context(), token)), oauth.ErrBadCaller)
}

func TestARoleFromAMappedGroupIsNotCalledMissing(t *testing.T) {
	for name, tc := range map[string]struct {
		method string
		role   oauth.Role
		want   string
	}{
		"mapped, by name":  {"openid", oauth.Role{Name: "Member"}, "mapped_role"},
		"mapped, by id":    {"openid", oauth.Role{ID: fake.RoleID("member")}, "mapped_role"},
		"really missing":   {"openid", oauth.Role{Name: "admin"}, "role_not_held"},
		"no federated one": {"password", oauth.Role{Name: "member"}, "role_not_held"},
	} {
		t.Run(name, func(t *testing.T) {
			c := fake.NewCloud(t)
			c.Keystone.Fail("CreateTrust", oauth.Refusal(oauth.Unauthenticated, "role_not_held", "missing"))
			caller := c.Caller(fake.User{Token: c.Keystone.Login(c.Alice.ID, "", tc.method).ID})
			refused(t, errOf(c.Service.Authorize(t.Context(), caller, c.Request(c.Alice.ProjectID).ID, []oauth.Role{tc.role})), tc.want)
		})
	}
}

func TestARoleFromARenewedGroupIsSaidToNeedMinutes(t *testing.T) {
	c := fake.NewCloud(t)
	c.Keystone.SetAccount(c.Alice.ID, fake.Account{MembershipEnd: c.Clock.Now().Add(time.Hour)})
	c.Keystone.Fail("CreateTrust", oauth.Refusal(oauth.Unauthenticated, "role_not_held", "missing"))
	caller := c.Caller(fake.User{Token: c.Keystone.Login(c.Alice.ID, "", "openid").ID})
	err := errOf(c.Service.Authorize(t.Context(), caller, c.Request(c.Alice.ProjectID).ID, []oauth.Role{{Name: "member"}}))
	refused(t, err, "mapped_role")
	if refusal, ok := errors.AsType[*oauth.Error](err); !ok || !strings.Contains(refusal.Message, "has not yet noticed") {
		t.Errorf("the refusal is %#v", err)
	}
}

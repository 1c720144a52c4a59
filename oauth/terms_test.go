package oauth_test

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// lenientKeystone reads a role's name as SQL does, and has the role boss imply member.
type lenientKeystone struct{ *fake.Keystone }

func (k lenientKeystone) CreateTrust(ctx context.Context, user oauth.Secret, d oauth.Delegation, until time.Time) (oauth.Trust, error) {
	d.Roles = slices.Clone(d.Roles)
	for i, role := range d.Roles {
		d.Roles[i].Name = strings.NewReplacer("é", "e", " ", "").Replace(strings.ToLower(role.Name))
	}
	return k.Keystone.CreateTrust(ctx, user, d, until)
}

func (k lenientKeystone) Mint(ctx context.Context, trustID string, catalog bool) (oauth.Token, error) {
	token, err := k.Keystone.Mint(ctx, trustID, catalog)
	token.JSON = bytes.ReplaceAll(token.JSON, []byte(`"name":"boss"}`), []byte(`"name":"boss"},{"name":"member"}`))
	return token, err
}

func TestNoSpellingOfARolePassesALimit(t *testing.T) {
	for name, limit := range map[string]struct {
		undelegable, roles []string
		params             []oauth.Param
		// implying is the outcome for a role that implies the forbidden one.
		implying string
	}{
		"the consumer's roles": {roles: []string{"Reader", "boss"}, implying: "ok"},
		"requested_roles":      {params: []oauth.Param{{Name: "requested_roles", Value: "Reader, boss"}}, implying: "ok"},
		"undelegable_roles":    {undelegable: []string{"Member"}, implying: "role_not_allowed"},
	} {
		t.Run(name, func(t *testing.T) {
			c := fake.NewCloud(t, func(o *oauth.Options) { o.Policy.UndelegableRoles = limit.undelegable })
			c.Service = oauth.New(c.Store, lenientKeystone{c.Keystone}, c.Options)
			c.Keystone.SetRoles(c.Alice.ID, c.Alice.ProjectID, "member", "reader", "boss")
			changeElsewhere(c, oauth.SettingsChange{Roles: &limit.roles})
			request, id := must(tryRequest(c, limit.params...))(t), fake.RoleID("member")
			// An unscoped token shows no roles, so only Keystone's answer names the role of an id.
			for _, token := range []oauth.Secret{c.Alice.Token, c.Keystone.Login(c.Alice.ID, "", "password").ID} {
				c.Alice.Token = token
				for _, role := range []oauth.Role{memberRole, {Name: "MEMBER"}, {Name: "mémber"}, {Name: "member "}, {ID: id}, {ID: id, Name: "reader"}} {
					refused(t, errOf(tryAuthorize(c, request, oauth.Role{Name: "reader"}, role)), "role_not_allowed")
					same(t, c.Keystone.TrustCount(), 0)
				}
			}
			refused(t, errOf(tryAuthorize(c, must(tryRequest(c, limit.params...))(t), oauth.Role{Name: "boss"})), limit.implying)
			approval := must(tryAuthorize(c, request, oauth.Role{ID: fake.RoleID("reader")}))(t)
			must(exchangeApproval(c, request, approval))(t)
			same(t, c.Store.Debts(), nil)
		})
	}
}

func TestRequestedRolesMustNameARole(t *testing.T) {
	c := fake.NewCloud(t)
	given := func(value string) oauth.Param { return oauth.Param{Name: "requested_roles", Value: value} }
	for _, value := range []string{"", " ", "a,", "a,,b", "a\x00", "\xff", strings.Repeat("a", 256), strings.Repeat("a,", 1024) + "a"} {
		refused(t, errOf(tryRequest(c, given(value))), "bad_parameter")
	}
	refused(t, errOf(tryRequest(c, given("a"), given("b"))), "bad_parameter")
	same(t, must(tryRequest(c, given("a, b,A")))(t).RoleNames(), []string{"a", "b"})
}

func TestAChangeHoldsForAFlowUnderWay(t *testing.T) {
	for reason, change := range map[string]oauth.SettingsChange{
		"callback_not_allowed": {Callbacks: &[]string{"https://app.example/"}},
		"role_not_allowed":     {Roles: &[]string{"reader"}},
	} {
		t.Run(reason, func(t *testing.T) {
			c := fake.NewCloud(t)
			earlier, pending := c.Delegate(c.Alice), c.Request(c.Alice.ProjectID)
			request, approval := c.Approve(c.Alice)
			// The change comes after the exchange has read the consumer.
			c.Store.Before("Exchange", func(context.Context) error {
				changeElsewhere(c, change)
				return nil
			})
			refused(t, errOf(exchangeApproval(c, request, approval)), reason)
			refused(t, errOf(tryAuthorize(c, pending, memberRole)), reason)
			same(t, c.Keystone.TrustCount(), 1)
			c.Authenticate(earlier)
		})
	}
}

func TestAConsumersOwnLifetimeCountsButNeverBeyondWhatWasApproved(t *testing.T) {
	const day, requestLife = 24 * time.Hour, 10 * time.Minute
	for _, row := range []struct{ atApproval, atExchange, want time.Duration }{
		{time.Hour, time.Hour, time.Hour}, {30 * day, 30 * day, 30 * day}, {0, 0, 0},
		{0, time.Hour, time.Hour}, {day, time.Hour, time.Hour}, {time.Hour, 0, time.Hour + requestLife},
	} {
		c := fake.NewCloud(t)
		changeElsewhere(c, ownLifetime(row.atApproval))
		request, approval := c.Approve(c.Alice)
		changeElsewhere(c, ownLifetime(row.atExchange))
		access := must(exchangeApproval(c, request, approval))(t)
		same(t, max(access.ExpiresAt.Sub(c.Clock.Now()), 0), row.want)
		c.Clock.Advance(row.want - time.Second)
		c.Authenticate(access)
	}
}

func TestARequestWithoutAProjectTakesThatOfTheCallersToken(t *testing.T) {
	c := fake.NewCloud(t)
	refused(t, errOf(c.Service.IssueRequestToken(t.Context(), c.Sign("", ""), "")), "bad_parameter")
	c = c.Replica(func(o *oauth.Options) { o.ProjectOptional = true })
	request := c.Request("")
	unscoped := c.Caller(fake.User{Token: c.Keystone.Login(c.Alice.ID, "", "password").ID})
	refused(t, errOf(c.Service.Authorize(t.Context(), unscoped, request.ID, []oauth.Role{memberRole})), "no_project")
	approval := must(tryAuthorize(c, request, memberRole))(t)
	same(t, must(exchangeApproval(c, request, approval))(t).ProjectID, c.Alice.ProjectID)
}

func TestARefusedExchangeSpendsItsNonceAndEndsTheRequestToken(t *testing.T) {
	c := fake.NewCloud(t)
	request, approval := c.Approve(c.Alice)
	changeElsewhere(c, oauth.SettingsChange{Roles: &[]string{"reader"}})
	refused(t, errOf(exchangeApproval(c, request, approval)), "role_not_allowed")
	c.Keystone.Take()
	refused(t, errOf(exchangeApproval(c, request, approval)), "unknown_token")
	same(t, c.Keystone.Take(), nil)
}

func TestAnExchangeThatKeystoneCouldNotCheckCannotBeReplayed(t *testing.T) {
	for reason, fault := range map[string]error{"keystone_unavailable": fake.ErrKeystoneDown, oauth.ErrTrustSuspended.Reason: oauth.ErrTrustSuspended} {
		c := fake.NewCloud(t, func(o *oauth.Options) { o.Policy.UndelegableRoles = []string{"admin"} })
		request, approval := c.Approve(c.Alice)
		signed := c.Sign(request.ID, request.Secret, oauth.Param{Name: "oauth_verifier", Value: approval.Verifier.Reveal()})
		c.Keystone.Fail("Mint", fault)
		refused(t, errOf(c.Service.Exchange(t.Context(), signed)), reason)
		c.Keystone.Fail("Mint", nil)
		refused(t, errOf(c.Service.Exchange(t.Context(), signed)), "replay")
		is(t, errOf(exchangeApproval(c, request, approval)), nil)
	}
}

func TestATokenCanBeRevokedWhileItsConsumerIsDisabled(t *testing.T) {
	c := fake.NewCloud(t, func(o *oauth.Options) { o.TokenReuse = time.Minute })
	access := c.Delegate(c.Alice)
	leaked := c.Authenticate(access).ID
	changeElsewhere(c, oauth.SettingsChange{Enabled: new(false)})
	_, revoked, err := c.Service.RevokeToken(t.Context(), oauth.Validation{Caller: c.Alice.Token, Subject: leaked})
	is(t, err, nil)
	same(t, revoked, true)
	changeElsewhere(c, oauth.SettingsChange{Enabled: new(true)})
	same(t, c.Authenticate(access).ID == leaked, false)
}

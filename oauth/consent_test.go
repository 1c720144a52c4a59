package oauth_test

import (
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func personOf(c *fake.Cloud, u fake.User) oauth.Person {
	c.T.Helper()
	return must(consentOf(c).Resume(c.T.Context(), signIn(c, u)))(c.T)
}

func TestAQuestionOffersThePersonsRolesAndSuggestsOnlyEverydayOnes(t *testing.T) {
	c := fake.NewCloud(t, func(o *oauth.Options) { o.Policy.AdminRoles = []string{"admin", "Reader"} })
	c.Keystone.SetRoles(c.Alice.ID, c.Alice.ProjectID, "reader", "member", "auditor", "admin")
	role := func(name string) oauth.Role { return oauth.Role{ID: fake.RoleID(name), Name: name} }
	request := c.Request(c.Alice.ProjectID)
	same(t, must(consentOf(c).Ask(t.Context(), personOf(c, c.Alice), request.ID))(t), oauth.Question{
		Request:  request,
		Consumer: oauth.Consumer{ID: c.Consumer.ID},
		Project:  oauth.Project{ID: c.Alice.ProjectID, Name: "alice", DomainName: "Default"},
		Lifetime: c.Options.AccessTokenTTL,
		Offers: []oauth.Offer{
			{Role: role("admin"), Admin: true}, {Role: role("auditor")},
			{Role: role("member"), Suggested: true}, {Role: role("reader"), Admin: true},
		},
	})
}

func TestALinkThatCannotBeAnsweredSaysWhy(t *testing.T) {
	c := fake.NewCloud(t)
	ctx, consent, alice := t.Context(), consentOf(c), personOf(c, c.Alice)
	expired := c.Request(c.Alice.ProjectID)
	c.Clock.Advance(c.Options.RequestTokenTTL)
	denied := must(consent.Deny(ctx, alice, c.Request(c.Admin.ProjectID).ID))(t)
	answered, _ := c.Approve(c.Admin, "admin")
	c.Keystone.SetRoles(c.Alice.ID, c.Admin.ProjectID, "member")

	for id, want := range map[string]error{
		"never issued": oauth.ErrLinkUsed, denied.ID: oauth.ErrLinkUsed, expired.ID: oauth.ErrLinkExpired,
		answered.ID: oauth.ErrAuthorized, c.Request("elsewhere").ID: oauth.ErrNoRole,
	} {
		is(t, errOf(consent.Ask(ctx, alice, id)), want)
		is(t, errOf(consent.Approve(ctx, alice, id, []string{fake.RoleID("member")})), want)
	}
	is(t, consent.CheckLink(ctx, expired.ID), oauth.ErrLinkExpired)
	is(t, errOf(consent.Deny(ctx, alice, answered.ID)), oauth.ErrAuthorized)
	refused(t, errOf(consent.Deny(ctx, oauth.Person{}, c.Request("p").ID)), "delegated_caller")
	c.Store.Fail(fake.Every, fake.ErrStoreDown)
	refused(t, consent.CheckLink(ctx, answered.ID), "store_unavailable")
}

func TestThePolicyOnWhoMayAuthorizeHoldsOnThePages(t *testing.T) {
	for role, want := range map[string]string{"Member": "ok", "delegator": "not_allowed"} {
		c := fake.NewCloud(t, func(o *oauth.Options) { o.Policy.AuthorizeRoles = []string{role} })
		alice, id := personOf(c, c.Alice), c.Request(c.Alice.ProjectID).ID
		refused(t, errOf(consentOf(c).Ask(t.Context(), alice, id)), want)
		refused(t, errOf(consentOf(c).Approve(t.Context(), alice, id, []string{fake.RoleID("member")})), want)
	}
}

func TestADoubleClickGrantsOnce(t *testing.T) {
	c := fake.NewCloud(t)
	alice, id := personOf(c, c.Alice), c.Request(c.Alice.ProjectID).ID
	member, reader := fake.RoleID("member"), fake.RoleID("reader")
	approve := func(roleIDs ...string) (oauth.Answer, error) {
		return consentOf(c).Approve(t.Context(), alice, id, roleIDs)
	}
	refused(t, errOf(approve()), "bad_body")

	first := must(approve(member, reader))(t)
	same(t, first.Repeated, false)
	same(t, must(approve(reader, member, reader))(t), oauth.Answer{Request: first.Request, Approval: first.Approval, Repeated: true})
	is(t, errOf(approve(member)), oauth.ErrAuthorized)
	same(t, must(consentOf(c).Ask(t.Context(), alice, id))(t).Approval, &first.Approval)
}

func TestAPersonReviewsAndRevokesTheirOwnGrants(t *testing.T) {
	c := fake.NewCloud(t)
	ctx, consent, alice := t.Context(), consentOf(c), personOf(c, c.Alice)
	var newestFirst []oauth.Grant
	for range 3 {
		c.Clock.Advance(time.Second)
		access := c.Delegate(c.Alice)
		newestFirst = append([]oauth.Grant{{
			Delegation: access.Delegation, ExpiresAt: access.ExpiresAt, State: oauth.StateActive,
			Consumer: oauth.Consumer{ID: c.Consumer.ID}, Project: oauth.Project{ID: c.Alice.ProjectID, Name: "alice", DomainID: "default"},
		}}, newestFirst...)
	}
	review := func(skip, limit, wantTotal int, want []oauth.Grant) {
		t.Helper()
		grants, total, err := consent.Review(ctx, alice, skip, limit)
		is(t, err, nil)
		same(t, total, wantTotal)
		same(t, grants, want)
	}
	refused(t, errOf(consent.Revoke(ctx, alice, c.Delegate(c.Admin, "admin").ID)), "not_found")
	review(0, 2, 3, newestFirst[:2])
	review(2, 2, 3, newestFirst[2:])
	review(3, 2, 3, nil)

	must(consent.Revoke(ctx, alice, newestFirst[0].ID))(t)
	c.Keystone.Fail("Projects", fake.ErrKeystoneDown)
	newestFirst[1].Project = oauth.Project{ID: c.Alice.ProjectID}
	review(0, 1, 2, newestFirst[1:2])
}

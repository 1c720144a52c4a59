package oauth_test

import (
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// federated signs the user in as single sign-on does.
func federated(c *fake.Cloud, u fake.User) oauth.Person {
	c.T.Helper()
	ctx, consent := c.T.Context(), consentOf(c)
	session := must(consent.FinishSSO(ctx, browser, consent.BeginSSO(), c.Keystone.Login(u.ID, "", "openid").ID))(c.T)
	return must(consent.Resume(ctx, session))(c.T)
}

func TestAnOfferSaysWhatItIncludesAndIsWithheldIfThatIsSureToBeRefused(t *testing.T) {
	c := fake.NewCloud(t, func(o *oauth.Options) { o.Policy.UndelegableRoles = []string{"admin"} })
	includes := func() map[string][]string {
		found := map[string][]string{}
		for _, offer := range must(consentOf(c).Ask(t.Context(), personOf(c, c.Alice), c.Request(c.Alice.ProjectID).ID))(t).Offers {
			found[offer.Name] = offer.Includes
		}
		return found
	}
	same(t, includes(), map[string][]string{"member": {"reader"}, "reader": nil})

	c.Keystone.SetRoles(c.Alice.ID, c.Alice.ProjectID, "admin", "operator", "deputy", "auditor", "member", "reader")
	c.Keystone.SetAccount(c.Alice.ID, fake.Account{ImpliedRoles: map[string][]string{
		"deputy": {"operator"}, "operator": {"admin", "deputy"}, "auditor": {"member"}, "member": {"reader"},
	}})
	same(t, includes(), map[string][]string{"auditor": {"member", "reader"}, "member": {"reader"}, "reader": nil})

	c.Keystone.Fail("ImpliedRoles", fake.ErrKeystoneDown)
	same(t, includes(), map[string][]string{"operator": nil, "deputy": nil, "auditor": nil, "member": {"reader"}, "reader": nil})
}

func TestAFederatedPersonHearsOfWhatWouldStopTheGrant(t *testing.T) {
	now := new(fake.Clock).Now()
	for name, tc := range map[string]struct {
		account      fake.Account
		ask, approve string
		pause        time.Time
	}{
		"with a role of their own":  {fake.Account{}, "ok", "ok", time.Time{}},
		"disabled":                  {fake.Account{Disabled: true}, "user_disabled", "user_disabled", time.Time{}},
		"groups that are forgotten": {fake.Account{MappedOnly: true}, "mapped_role", "", time.Time{}},
		"groups kept for an hour":   {fake.Account{MappedOnly: true, MembershipEnd: now.Add(time.Hour)}, "ok", "ok", now.Add(time.Hour)},
		"groups kept past the end":  {fake.Account{MappedOnly: true, MembershipEnd: now.Add(48 * time.Hour)}, "ok", "ok", time.Time{}},
	} {
		t.Run(name, func(t *testing.T) {
			c := fake.NewCloud(t)
			c.Keystone.SetAccount(c.Alice.ID, tc.account)
			alice, id := federated(c, c.Alice), c.Request(c.Alice.ProjectID).ID
			q, err := consentOf(c).Ask(t.Context(), alice, id)
			refused(t, err, tc.ask)
			same(t, q.MembershipEnd, tc.pause)
			if tc.approve != "" {
				refused(t, errOf(consentOf(c).Approve(t.Context(), alice, id, []string{fake.RoleID("member")})), tc.approve)
			}
		})
	}
}

func TestASecondApprovalForAShorterTimeIsNotPassedOffAsGranted(t *testing.T) {
	c := fake.NewCloud(t)
	alice, id := personOf(c, c.Alice), c.Request(c.Alice.ProjectID).ID
	approve := func(life time.Duration) (oauth.Answer, error) {
		return consentOf(c).ApproveWith(t.Context(), alice, id, oauth.Choice{RoleIDs: []string{fake.RoleID("member")}, Lifetime: life})
	}
	same(t, must(approve(8*time.Hour))(t).Approval.LatestEnd, c.Clock.Now().Add(8*time.Hour))
	c.Clock.Advance(time.Second)
	same(t, must(approve(8*time.Hour))(t).Repeated, true)
	is(t, errOf(approve(time.Hour)), oauth.ErrAuthorized)
}

package oauth_test

import (
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// onOldParts returns a cloud whose store and Keystone have only the methods of release 0.1.0.
func onOldParts(t *testing.T, changes ...func(*oauth.Options)) *workRig {
	r := newWorkRig(t, changes...)
	r.Service = oauth.NewService(struct{ oauth.Store }{r.Store}, struct{ oauth.Keystone }{riggedKeystone{r.Keystone, r}}, r.Options)
	r.work = r.Service.Worker()
	return r
}

func TestAnOldStoreServesTheFiveStepsAndRefusesWhatItCannotEnforce(t *testing.T) {
	c := onOldParts(t, func(o *oauth.Options) { o.ProjectOptional = true })
	ctx, admin := t.Context(), c.Caller(c.Admin)
	c.Authenticate(c.Delegate(c.Alice))
	same(t, must(c.Service.DescribeConsumer(ctx, admin, c.Consumer.ID, new("new")))(t).Description, new("new"))
	refused(t, errOf(c.Service.IssueRequestToken(ctx, c.Sign("", ""), "")), "bad_parameter")
	roles := oauth.Param{Name: "requested_roles", Value: "reader"}
	refused(t, errOf(c.Service.IssueRequestToken(ctx, c.Sign("", "", roles), c.Alice.ProjectID)), "bad_parameter")
	refused(t, errOf(c.Service.RotateSecret(ctx, admin, c.Consumer.ID, 0)), "no_route")
	refused(t, errOf(c.Service.ChangeSettings(ctx, admin, c.Consumer.ID, oauth.SettingsChange{Enabled: new(false)})), "no_route")
	refused(t, errOf(c.Service.RevokeUserGrants(ctx, admin, c.Alice.ID)), "no_route")
	refused(t, errOf(c.Service.ConsumerAccessTokens(ctx, admin, c.Consumer.ID, oauth.Page{})), "no_route")
}

func TestAStoreOfTheLastReleaseKeepsItsControlsAndRefusesTheNewOnes(t *testing.T) {
	c := fake.NewCloud(t)
	type released interface {
		oauth.Store
		oauth.ControlStore
		oauth.GrantStore
		oauth.Scheduler
	}
	c.Service = oauth.NewService(struct{ released }{c.Store}, c.Keystone, c.Options)
	access := delegateWith(c, param("requested_roles", "member"))
	c.Authenticate(access)
	listed := must(c.Service.ConsumerAccessTokens(t.Context(), c.Caller(c.Admin), c.Consumer.ID, oauth.Page{}))(t)
	same(t, listed[0].LastUsedAt, c.Clock.Now())
	refused(t, errOf(tryRequest(c, param("requested_ttl", "60"))), "bad_parameter")
	refused(t, tryChange(c, c.Consumer.ID, publish), "no_route")
	refused(t, tryChange(c, c.Consumer.ID, oauth.SettingsChange{ApplicationCredentials: new(true)}), "no_route")
	is(t, tryChange(c, c.Consumer.ID, oauth.SettingsChange{Enabled: new(false)}), nil)
	refused(t, tryLogin(c, access), "consumer_disabled")
}

func TestOldPartsStillRetryDeletionsAndFindLostTrusts(t *testing.T) {
	r := onOldParts(t)
	r.owe(3)
	r.create = func(_ oauth.Delegation, create func() (oauth.Trust, error)) (oauth.Trust, error) {
		_, _ = create()
		return oauth.Trust{}, fake.ErrKeystoneDown
	}
	is(t, r.authorize(), fake.ErrKeystoneDown)
	r.Keystone.Fail("DeleteTrust", oauth.ErrTrustSuspended)
	r.pass(time.Second, time.Second, "")
	r.expect("trusts while Keystone refuses", r.Keystone.TrustCount(), 4, 4)
	r.Keystone.Fail("DeleteTrust", nil)
	r.pass(2*time.Minute, time.Second, "")
	r.expect("trusts", r.Keystone.TrustCount(), 0, 0)
}

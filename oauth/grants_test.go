package oauth_test

import (
	"context"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestEndingAllReachesEveryStageAndNothingElse(t *testing.T) {
	for name, endAll := range map[string]func(*fake.Cloud) (int, error){
		"a consumer's": func(c *fake.Cloud) (int, error) {
			return c.Service.RevokeConsumerGrants(c.T.Context(), c.Caller(c.Admin), c.Consumer.ID)
		},
		"a user's": func(c *fake.Cloud) (int, error) {
			return c.Service.RevokeUserGrants(c.T.Context(), c.Caller(c.Alice), c.Alice.ID)
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := fake.NewCloud(t)
			other := c.Replica()
			other.Consumer = c.AddConsumer()
			untouched := other.Delegate(c.Keystone.AddUser("bob", "member"))
			access := c.Delegate(c.Alice)
			token := c.Authenticate(access)
			request, approval := c.Approve(c.Alice)

			c.Keystone.Before("CreateTrust", func(context.Context) error {
				same(t, must(endAll(c.Replica()))(t), 3)
				return nil
			})
			refused(t, errOf(tryAuthorize(c, c.Request(c.Alice.ProjectID), memberRole)), "not_found")
			c.Keystone.Before("CreateTrust", nil)

			refused(t, tryLogin(c, access), "revoked")
			is(t, c.Service.CheckCaller(t.Context(), token.ID), oauth.ErrBadCaller)
			if _, err := exchangeApproval(c, request, approval); err == nil {
				t.Error("an ended approval was exchanged")
			}
			same(t, c.Keystone.TrustCount(), 1)
			other.Authenticate(untouched)
			c.Authenticate(c.Delegate(c.Alice))
		})
	}
}

func TestAGrantShowsItsLastLoginUntilItsConsumerGivesItUp(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	list := func() []oauth.AccessToken {
		return must(c.Service.ConsumerAccessTokens(t.Context(), c.Caller(c.Admin), c.Consumer.ID, oauth.Page{}))(t)
	}
	refused(t, errOf(c.Service.GiveUp(t.Context(), c.Sign(access.ID, "wrong"))), "bad_signature")
	same(t, list()[0].LastUsedAt, time.Time{})
	c.Clock.Advance(time.Minute)
	c.Authenticate(access)
	same(t, list()[0].LastUsedAt, c.Clock.Now())

	must(c.Service.GiveUp(t.Context(), c.Sign(access.ID, access.Secret)))(t)
	same(t, list(), nil)
	same(t, c.Keystone.TrustCount(), 0)
}

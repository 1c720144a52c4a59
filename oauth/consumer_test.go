package oauth_test

import (
	"testing"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func allowUserConsumers(o *oauth.Options) { o.Policy.UserConsumers = true }

func TestAUserReachesOnlyTheirOwnConsumersAndOnlyIfAllowed(t *testing.T) {
	open := fake.NewCloud(t, allowUserConsumers)
	closed := open.Replica(func(o *oauth.Options) { o.Policy.UserConsumers = false })
	ctx, alice := t.Context(), open.Caller(open.Alice)
	for name, tc := range map[string]struct {
		cloud *fake.Cloud
		by    fake.User
		want  string
	}{
		"its owner":              {open, open.Alice, "ok"},
		"an admin":               {closed, open.Admin, "ok"},
		"another user":           {open, open.Keystone.AddUser("bob", "member"), "not_found"},
		"its owner, not allowed": {closed, open.Alice, "not_allowed"},
	} {
		t.Run(name, func(t *testing.T) {
			id := must(open.Service.CreateConsumer(ctx, alice, nil, nil))(t).ID
			s, caller := tc.cloud.Service, tc.cloud.Caller(tc.by)
			refused(t, errOf(s.Consumer(ctx, caller, id)), tc.want)
			refused(t, errOf(s.DescribeConsumer(ctx, caller, id, new("changed"))), tc.want)
			same(t, must(open.Service.Consumer(ctx, alice, id))(t).Description != nil, tc.want == "ok")
			refused(t, s.DeleteConsumer(ctx, caller, id), tc.want)
			same(t, errOf(open.Service.Consumer(ctx, alice, id)) != nil, tc.want == "ok")
		})
	}
	same(t, len(must(open.Service.Consumers(ctx, alice, oauth.Page{}))(t)), 2)
	same(t, len(must(open.Service.Consumers(ctx, open.Caller(open.Admin), oauth.Page{}))(t)), 3)
	refused(t, errOf(closed.Service.Consumers(ctx, alice, oauth.Page{})), "not_allowed")
	refused(t, errOf(closed.Service.CreateConsumer(ctx, alice, nil, nil)), "not_allowed")
}

func TestAUserOwnsAtMostAHundredConsumers(t *testing.T) {
	c := fake.NewCloud(t, allowUserConsumers)
	alice := c.Caller(c.Alice)
	for range 100 {
		must(c.Service.CreateConsumer(t.Context(), alice, nil, nil))(t)
	}
	refused(t, errOf(c.Service.CreateConsumer(t.Context(), alice, nil, nil)), "consumer_limit")
}

func TestDeletingAConsumerDeletesItsFewTrustsAtOnce(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	_, approval := c.Approve(c.Alice)
	is(t, c.Service.DeleteConsumer(t.Context(), c.Caller(c.Admin), c.Consumer.ID), nil)
	same(t, c.Keystone.HasTrust(access.TrustID) || c.Keystone.HasTrust(approval.TrustID), false)
	refused(t, errOf(c.Service.IssueRequestToken(t.Context(), c.Sign("", ""), "p")), "unknown_consumer")
}

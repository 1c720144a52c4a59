//go:build e2e

package contract

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
	"github.com/oauthproxy/oauth-proxy/keystone"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestMain(m *testing.M) {
	stores["redis"], keystones["keystone"] = realStore, realKeystone
	harness.Main(m)
}

func realStore(t *testing.T) *storeRig {
	redis := must(harness.Sandbox(t).StartRedis(t.Context()))(t)
	s := must(cache.New(cache.Options{
		URL: oauth.Secret(redis.URL()), KeyPrefix: "contract", Timeout: harness.Patience, Keys: [][]byte{[]byte(fake.NewID())},
	}))(t)
	t.Cleanup(func() { _ = s.Close() })
	return &storeRig{store: s, t: t, ctx: t.Context(), now: time.Now().UTC().Truncate(time.Millisecond), pass: time.Sleep}
}

func asFake(u sandbox.User) fake.User {
	return fake.User{ID: u.ID, Name: u.Name, ProjectID: u.ProjectID, Password: oauth.Secret(u.Password), Token: oauth.Secret(u.Token)}
}

// alice and bob are made once, since no test changes them.
var alice, bob fake.User

func realKeystone(t *testing.T) *keystoneRig {
	k, ctx := harness.Keystone(t), t.Context()
	service := must(k.Admin.CreateServiceUser(ctx))(t)
	client := keystone.New(keystone.Options{
		URL: k.URL, Username: service.Name, UserDomainName: "Default", Timeout: harness.Patience,
		Password: func() oauth.Secret { return oauth.Secret(service.Password) },
	})
	t.Cleanup(client.Close)
	r := &keystoneRig{identity: client, t: t, ctx: ctx, admin: asFake(k.Admin.User)}
	r.addUser = func() fake.User {
		return asFake(must(k.Admin.CreateMember(ctx, sandbox.UniqueName("contract"), "member"))(t))
	}
	if bob.ID == "" {
		alice, bob = r.addUser(), r.addUser()
	}
	r.alice, r.bob = alice, bob
	r.setMember = func(u fake.User, held bool) {
		change := k.Admin.Revoke
		if held {
			change = k.Admin.Grant
		}
		is(t, change(ctx, u.ID, u.ProjectID, "member"), nil)
	}
	r.foreignTrustToken = func() oauth.Secret {
		body := fmt.Sprintf(`{"trust":{"trustor_user_id":%q,"trustee_user_id":%q,"project_id":%q,"impersonation":true,"roles":[{"name":"member"}]}}`,
			alice.ID, bob.ID, alice.ProjectID)
		create := sandbox.Request{Method: http.MethodPost, Path: "/v3/OS-TRUST/trusts", Token: alice.Token.Reveal(), Body: body}
		var made struct{ Trust sandbox.Trust }
		is(t, must(k.Admin.Client.Expect(ctx, create, http.StatusCreated))(t).Decode(&made), nil)
		login := sandbox.Login(sandbox.User{ID: bob.ID, Name: bob.Name, Password: bob.Password.Reveal()}, sandbox.TrustScope(made.Trust.ID))
		return oauth.Secret(must(k.Admin.Client.Token(ctx, login))(t).ID)
	}
	r.requireCode = func(u fake.User) oauth.Secret {
		return oauth.Secret(harness.On(t, k).RequireTOTP(sandbox.User{ID: u.ID})())
	}
	return r
}

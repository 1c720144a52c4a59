package oauth_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

var updateGuards = flag.Bool("update-guards", false, "rewrite testdata/guards.txt; then review its diff line by line")

// named is one row of a table whose order matters.
type named[T any] struct {
	name string
	do   T
}

// mintElsewhere returns a delegated token that c's own Service has not seen.
func mintElsewhere(c *fake.Cloud, u fake.User, roles ...string) oauth.DelegatedToken {
	other := c.Replica()
	return other.Authenticate(other.Delegate(u, roles...))
}

// endInStore ends a delegation and leaves its trust, as when Keystone has not deleted it yet.
func endInStore(c *fake.Cloud, t oauth.DelegatedToken) oauth.Secret {
	is(c.T, c.Store.Revoke(c.T.Context(), t.Access.Delegation, c.Clock.Now(), c.Clock.Now()), nil)
	return t.ID
}

// federatedLogin returns an ordinary token of Alice's that is as long as a minted one.
func federatedLogin(c *fake.Cloud) oauth.Token {
	c.Keystone.TokenLength = 290
	defer func() { c.Keystone.TokenLength = 0 }()
	return c.Keystone.Login(c.Alice.ID, c.Alice.ProjectID, "mapped")
}

func foreignTrustLogin(c *fake.Cloud) oauth.Token {
	return c.Keystone.ForeignTrustToken(c.Alice, c.Keystone.AddUser("heat"), "member")
}

func suspend(c *fake.Cloud, id oauth.Secret) oauth.Secret {
	c.Keystone.SetRoles(c.Alice.ID, c.Alice.ProjectID, "reader")
	return id
}

var tokenKinds = []named[func(*fake.Cloud) oauth.Secret]{
	{"ordinary, short", func(c *fake.Cloud) oauth.Secret { return c.Alice.Token }},
	{"ordinary, long", func(c *fake.Cloud) oauth.Secret { return federatedLogin(c).ID }},
	{"of a foreign trust", func(c *fake.Cloud) oauth.Secret { return foreignTrustLogin(c).ID }},
	{"of a foreign trust, suspended", func(c *fake.Cloud) oauth.Secret { return suspend(c, foreignTrustLogin(c).ID) }},
	{"invalid, short", func(*fake.Cloud) oauth.Secret { return "invalid" }},
	{"invalid, long", func(*fake.Cloud) oauth.Secret { return oauth.Secret(strings.Repeat("x", 300)) }},
	{"delegated, minted here", func(c *fake.Cloud) oauth.Secret { return c.Authenticate(c.Delegate(c.Alice)).ID }},
	{"delegated, minted elsewhere", func(c *fake.Cloud) oauth.Secret { return mintElsewhere(c, c.Alice).ID }},
	{"delegated, with the role admin", func(c *fake.Cloud) oauth.Secret { return mintElsewhere(c, c.Admin, "admin").ID }},
	{"delegated, suspended", func(c *fake.Cloud) oauth.Secret { return suspend(c, mintElsewhere(c, c.Alice).ID) }},
	{"revoked, minted here", func(c *fake.Cloud) oauth.Secret { return endInStore(c, c.Authenticate(c.Delegate(c.Alice))) }},
	{"revoked, in another spelling", func(c *fake.Cloud) oauth.Secret { return endInStore(c, mintElsewhere(c, c.Alice)) + ".=" }},
	{"revoked, padded beyond any token's length", func(c *fake.Cloud) oauth.Secret {
		return endInStore(c, mintElsewhere(c, c.Alice)) + oauth.Secret(strings.Repeat(".", 9000))
	}},
	{"revoked, and its trust deleted", func(c *fake.Cloud) oauth.Secret {
		t := mintElsewhere(c, c.Alice)
		is(c.T, c.Keystone.DeleteTrust(c.T.Context(), "", t.Access.TrustID), nil)
		return endInStore(c, t)
	}},
	{"of an expired access token", func(c *fake.Cloud) oauth.Secret {
		defer c.Clock.Advance(time.Minute)
		return mintElsewhere(c.Replica(func(o *oauth.Options) { o.AccessTokenTTL = time.Minute }), c.Alice).ID
	}},
}

var errServiceLogin = &oauth.Error{Kind: oauth.Unavailable, Reason: "service_login"}

func lockOutServiceUser(c *fake.Cloud) {
	for _, method := range []string{"ServiceUserID", "ValidateAsService", "RevokeAsService"} {
		c.Keystone.Fail(method, errServiceLogin)
	}
}

var outages = []named[func(*fake.Cloud)]{
	{"", func(*fake.Cloud) {}},
	{"store down", func(c *fake.Cloud) { c.Store.Fail(fake.Every, fake.ErrStoreDown) }},
	{"Keystone down", func(c *fake.Cloud) {
		for _, method := range []string{"Validate", "ValidateAsService", "RevokeAsService"} {
			c.Keystone.Fail(method, fake.ErrKeystoneDown)
		}
	}},
	{"no service login", func(c *fake.Cloud) {
		is(c.T, c.Store.SetTrustee(c.T.Context(), must(c.Keystone.ServiceUserID(c.T.Context()))(c.T)), nil)
		lockOutServiceUser(c)
	}},
	{"never a login", lockOutServiceUser},
}

// guard is one request about a token, and returns how it ends.
type guard func(c *fake.Cloud, id oauth.Secret) string

// caller picks who asks about a token.
type caller func(c *fake.Cloud, id oauth.Secret) oauth.Secret

func itself(_ *fake.Cloud, id oauth.Secret) oauth.Secret  { return id }
func byAlice(c *fake.Cloud, _ oauth.Secret) oauth.Secret  { return c.Alice.Token }
func byAdmin(c *fake.Cloud, _ oauth.Secret) oauth.Secret  { return c.Admin.Token }
func stranger(c *fake.Cloud, _ oauth.Secret) oauth.Secret { return c.Keystone.AddUser("bob").Token }

// validate does what the proxy does for GET or HEAD /v3/auth/tokens. The request
// that it passes on to Keystone is left out of the calls.
func validate(by caller, head bool) guard {
	return func(c *fake.Cloud, id oauth.Secret) string {
		ctx, v := c.T.Context(), oauth.Validation{Caller: by(c, id), Subject: id}
		reviewer := c.Service.Reviewer()
		review, err := reviewer.BeforeAsking(ctx, v)
		var answer error
		if review.Action == oauth.KeystoneDecides && err == nil {
			var token oauth.Token
			token, answer = c.Keystone.Forwarded(ctx, v.Caller, v.Subject)
			switch {
			case errors.Is(answer, oauth.ErrTokenHidden), errors.Is(answer, oauth.ErrTokenSuspended):
				review, err = reviewer.AfterForbidden(ctx, v)
			case answer == nil && head:
				review, err = reviewer.AfterValidHead(ctx, v)
			case answer == nil:
				review, err = reviewer.AfterValid(ctx, v, token)
			}
		}
		switch {
		case err != nil:
			return reasonOf(err)
		case review.Action == oauth.ShowToken:
			return "shown as delegated"
		}
		return "Keystone's " + reasonOf(answer)
	}
}

func revoke(by caller) guard {
	return func(c *fake.Cloud, id oauth.Secret) string {
		switch token, revoked, err := c.Service.RevokeToken(c.T.Context(), oauth.Validation{Caller: by(c, id), Subject: id}); {
		case err != nil:
			return reasonOf(err)
		case revoked:
			return "revoked"
		case token != nil:
			return "forwarded as delegated"
		}
		return "forwarded"
	}
}

var guards = []named[guard]{
	{"Screen", func(c *fake.Cloud, id oauth.Secret) string { return reasonOf(c.Service.Screen(c.T.Context(), id)) }},
	{"CheckCaller", func(c *fake.Cloud, id oauth.Secret) string { return reasonOf(c.Service.CheckCaller(c.T.Context(), id)) }},
	{"Identify", func(c *fake.Cloud, id oauth.Secret) string {
		return reasonOf(errOf(c.Service.Identify(c.T.Context(), id)))
	}},
	{"GET by itself", validate(itself, false)},
	{"GET by Alice", validate(byAlice, false)},
	{"GET by a stranger", validate(stranger, false)},
	{"GET by the admin", validate(byAdmin, false)},
	{"HEAD by the admin", validate(byAdmin, true)},
	{"DELETE by itself", revoke(itself)},
	{"DELETE by Alice", revoke(byAlice)},
	{"DELETE by a stranger", revoke(stranger)},
}

// callsOf returns the calls to Keystone and then those to the store, since the last look.
func callsOf(c *fake.Cloud) []string { return slices.Concat(c.Keystone.Take(), c.Store.Take()) }

// twice sends a request two times to a new cloud, and describes what came of each.
func twice(t *testing.T, token func(*fake.Cloud) oauth.Secret, outage func(*fake.Cloud), request guard) string {
	c := fake.NewCloud(t)
	id := token(c)
	outage(c)
	callsOf(c)
	first := fmt.Sprint(request(c, id), " ", callsOf(c))
	if second := fmt.Sprint(request(c, id), " ", callsOf(c)); second != first {
		return first + ", then " + second
	}
	return first
}

const guardsHeading = `# What each guard does with each kind of token, and the calls to Keystone and the store that this costs.
# Each request is sent twice; "then" shows the second where it differs. An outage is listed where it changes something.
# The tokens act as Alice, but for the one with the role admin. "never a login" is "no service login" with no trustee in the store.
`

func TestEachGuardTreatsEachTokenAsRecorded(t *testing.T) {
	var got strings.Builder
	got.WriteString(guardsHeading)
	for _, token := range tokenKinds {
		fmt.Fprintf(&got, "\n== %s\n", token.name)
		for _, guard := range guards {
			healthy := twice(t, token.do, outages[0].do, guard.do)
			fmt.Fprintf(&got, "%-22s%s\n", guard.name, healthy)
			for _, outage := range outages[1:] {
				if result := twice(t, token.do, outage.do, guard.do); result != healthy {
					fmt.Fprintf(&got, "    %-18s%s\n", outage.name, result)
				}
			}
		}
	}
	const path = "testdata/guards.txt"
	if *updateGuards {
		is(t, os.WriteFile(path, []byte(got.String()), 0o600), nil)
	}
	same(t, strings.Split(got.String(), "\n"), strings.Split(string(must(os.ReadFile(path))(t)), "\n"))
}

//go:build e2e

package controls

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestMain(m *testing.M) { harness.Main(m) }

func replicas(t *testing.T) (a, b *harness.Env) {
	t.Helper()
	t.Parallel()
	a = harness.New(t, func(c *config.Config) { c.OAuth.TokenReuse = time.Minute })
	return a, a.Replica()
}

func set(e *harness.Env, consumer sandbox.Credentials, members string) string {
	e.T.Helper()
	return field(e.Expect(sandbox.ChangeSettings(e.Admin.Token, consumer.Key, members), http.StatusOK), "settings").Raw
}

func field(resp *sandbox.Response, path string) gjson.Result { return gjson.GetBytes(resp.Body, path) }

func wantAudit(e *harness.Env, event string, parts ...string) {
	e.T.Helper()
	harness.Eventually(e.T, "the log has "+event, func() bool {
		return slices.ContainsFunc(strings.Split(e.Proxy.Log(), "\n"), func(line string) bool {
			return gjson.Get(line, "audit").Str == event && !slices.ContainsFunc(parts, func(p string) bool { return !strings.Contains(line, p) })
		})
	})
}

func TestDisablingAndRotatingHoldOnAnotherReplicaAtOnce(t *testing.T) {
	a, b := replicas(t)
	d := b.Delegation()
	token := b.Token(d.Mint()).ID
	pending, approved := b.RequestToken(d.Consumer, d.User.ProjectID), b.RequestToken(d.Consumer, d.User.ProjectID)
	verifier := b.Authorize(d.User, approved)
	statuses := func() (all []int) {
		for _, r := range []sandbox.Request{
			d.Mint(), sandbox.RequestToken(d.Consumer, d.User.ProjectID), sandbox.Authorize(d.User.Token, pending.Key, "member"),
			sandbox.Exchange(d.Consumer, approved, verifier), sandbox.Validate(b.Admin.Token, token), sandbox.Validate(token, token),
			sandbox.Get(token, "/v3/users/"+d.User.ID), sandbox.Get(d.User.Token, sandbox.AccessTokensPath(d.User.ID)+"/"+d.Access.Key),
		} {
			all = append(all, b.Do(r).Status)
		}
		return all
	}
	harness.Equal(t, "settings", set(a, d.Consumer, `"enabled":false`),
		`{"enabled":false,"callbacks":[],"roles":[],"access_token_ttl":null,"application_credentials":false,"published":false}`)
	harness.Equal(t, "while disabled", statuses(), []int{401, 401, 403, 401, 404, 401, 401, 200})
	set(a, d.Consumer, `"enabled":true`)
	harness.Equal(t, "enabled again", statuses(), []int{201, 201, 200, 201, 200, 200, 200, 200})
	wantAudit(a, "consumer_settings_changed", d.Consumer.Key, a.Admin.ID, `"enabled":false`)

	rotate := func(overlap int) harness.Delegation {
		resp := a.Expect(sandbox.RotateSecret(a.Admin.Token, d.Consumer.Key, overlap), http.StatusCreated)
		left := time.Until(field(resp, "consumer.previous_secret_expires_at").Time())
		harness.Equal(t, "overlap", left.Round(time.Hour), time.Duration(overlap)*time.Second)
		next := d
		next.Consumer.Secret = field(resp, "consumer.secret").Str
		return next
	}
	second := rotate(3600)
	b.Token(second.Mint())
	b.Token(d.Mint())
	third := rotate(0)
	b.Refused(second.Mint(), http.StatusUnauthorized)
	b.Refused(d.Mint(), http.StatusUnauthorized)
	b.Token(third.Mint())
	wantAudit(a, "consumer_secret_rotated", d.Consumer.Key)
	harness.Equal(t, "a secret in the log", strings.Contains(a.Proxy.Log(), third.Consumer.Secret), false)
}

func TestLimitsHoldForNewFlowsAndThoseUnderWay(t *testing.T) {
	a, b := replicas(t)
	d := b.Delegation()
	approved := b.RequestToken(d.Consumer, d.User.ProjectID)
	verifier := b.Authorize(d.User, approved)
	set(a, d.Consumer, `"callbacks":["http://127.0.0.1/done"],"access_token_ttl":0`)
	b.Refused(sandbox.Exchange(d.Consumer, approved, verifier), http.StatusForbidden)
	b.Refused(sandbox.RequestToken(d.Consumer, d.User.ProjectID), http.StatusBadRequest)
	harness.Equal(t, "trusts", len(b.Trusts(d.User.ID)), 1)

	request := harness.Must(b.Client.OAuthToken(t.Context(),
		sandbox.RequestToken(d.Consumer, d.User.ProjectID).With("oauth_callback", "http://127.0.0.1:4321/done?state=1")))(t)
	answer := b.Expect(sandbox.Exchange(d.Consumer, request, b.Authorize(d.User, request)), http.StatusCreated)
	harness.Equal(t, "it expires", strings.Contains(string(answer.Body), "oauth_expires_at"), false)
	b.Token(d.Mint())
}

func TestGrantsAreListedAndEndedTogether(t *testing.T) {
	a, b := replicas(t)
	first := b.Delegation()
	consumer, user, admin := first.Consumer, first.User, a.Admin.Token
	second, elsewhere := b.Delegate(consumer, b.User()), b.Delegate(b.Consumer(), user)
	token := b.Token(first.Mint()).ID

	used := map[string]bool{}
	for next := a.Client.URL + sandbox.ConsumersPath + "/" + consumer.Key + "/access_tokens?limit=1"; next != ""; {
		page := a.Expect(sandbox.Get(admin, strings.TrimPrefix(next, a.Client.URL)), http.StatusOK)
		grant := field(page, "access_tokens.0")
		harness.Equal(t, "age", time.Since(grant.Get("created_at").Time()).Round(time.Hour), 0)
		used[grant.Get("id").Str] = grant.Get("last_used_at").Time().After(grant.Get("created_at").Time())
		next = field(page, "links.next").Str
	}
	harness.Equal(t, "used", used, map[string]bool{first.Access.Key: true, second.Access.Key: false})

	pending := b.RequestToken(consumer, user.ProjectID)
	a.Expect(sandbox.RevokeConsumerGrants(admin, consumer.Key), http.StatusNoContent)
	b.Refused(first.Mint(), http.StatusUnauthorized)
	b.Refused(second.Mint(), http.StatusUnauthorized)
	b.Refused(sandbox.Validate(admin, token), http.StatusNotFound)
	b.Refused(sandbox.Authorize(user.Token, pending.Key, "member"), http.StatusNotFound)
	b.Token(elsewhere.Mint())
	wantAudit(a, "consumer_grants_revoked", consumer.Key, `"count":2`)

	approved := b.RequestToken(consumer, user.ProjectID)
	verifier := b.Authorize(user, approved)
	a.Expect(sandbox.RevokeUserGrants(user.Token, user.ID), http.StatusNoContent)
	b.Refused(elsewhere.Mint(), http.StatusUnauthorized)
	b.Refused(sandbox.Exchange(consumer, approved, verifier), http.StatusUnauthorized)
	wantAudit(a, "user_grants_revoked", user.ID, `"count":2`)

	later := b.Delegate(consumer, user)
	harness.Eventually(t, "only the later trust is left", func() bool { return len(a.Trusts(user.ID))+len(a.Trusts(second.User.ID)) == 1 })
	b.Token(later.Mint())
	a.Expect(sandbox.GiveUp(consumer, later.Access), http.StatusNoContent)
	b.Refused(later.Mint(), http.StatusUnauthorized)
	wantAudit(a, "revoked", later.Access.Key, "give_up_access_token")
}

func TestBadInputIsRefusedByNameAndOnlyManagersGetThatFar(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegate(e.Consumer(), e.User("admin"), "admin")
	change := func(members string) sandbox.Request {
		return sandbox.ChangeSettings(e.Admin.Token, d.Consumer.Key, members)
	}
	rotate := sandbox.RotateSecret(e.Admin.Token, d.Consumer.Key, 0)
	for name, requests := range map[string][]sandbox.Request{
		"colour":    {change(`"enabled":false,"colour":1`)},
		"Enabled":   {change(`"Enabled":false`)},
		"enabled":   {change(`"enabled":"false"`), change(`"enabled":null`), change("").WithBody(`{"settings":{},"enabled":false}`)},
		"settings":  {change("").WithBody(`{}`), change("").WithBody(`{"settings":null}`), change("").WithBody(`{"settings":[]}`)},
		"callbacks": {change(`"callbacks":"oob"`), change(`"callbacks":[null]`), change(`"enabled":false,"callbacks":["javascript:1"]`), change(`"callbacks":[` + strings.Repeat(`"oob",`, 32) + `"oob"]`)},
		"roles":     {change(`"roles":null`), change(`"roles":[{"name":"a"}]`), change(`"roles":[""]`)},
		"access_token_ttl": {
			change(`"access_token_ttl":-1`), change(`"access_token_ttl":1.5`), change(`"access_token_ttl":"1"`), change(`"access_token_ttl":18446744074`),
		},
		"overlap": {rotate.WithBody(`{}`), rotate.WithBody(`{"overlap":null}`), rotate.WithBody(`{"overlap":-1}`), rotate.WithBody(`{"overlap":2592001}`)},
	} {
		for _, r := range requests {
			if message := e.Refused(r, http.StatusBadRequest); !strings.Contains(message, name) {
				t.Errorf("%s: %q does not name %s", r.Body, message, name)
			}
		}
	}

	read, list := sandbox.Get("", change("").Path), sandbox.Get("", sandbox.ConsumersPath+"/"+d.Consumer.Key+"/access_tokens")
	changes := []sandbox.Request{change(`"enabled":false`), rotate, sandbox.RevokeConsumerGrants("", d.Consumer.Key), sandbox.RevokeUserGrants("", d.User.ID)}
	delegatedAdmin, stranger := e.Token(d.Mint()).ID, e.User()
	for _, r := range append(changes, read, list) {
		e.Refused(r.WithToken(delegatedAdmin), http.StatusForbidden)
		e.Refused(r.WithToken(stranger.Token), http.StatusForbidden)
	}
	harness.Check(t, e.Admin.GrantSystem(t.Context(), stranger.ID, "reader"))
	reader := e.Token(sandbox.Login(stranger, sandbox.SystemScope)).ID
	for _, r := range changes {
		e.Refused(r.WithToken(reader), http.StatusForbidden)
	}
	e.Expect(list.WithToken(reader), http.StatusOK)
	harness.Equal(t, "enabled", field(e.Expect(read.WithToken(reader), http.StatusOK), "settings.enabled").Bool(), true)
	e.Token(d.Mint())
}

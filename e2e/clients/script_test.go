//go:build e2e

package clients

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const unknownID = "0123456789abcdef0123456789abcdef"

var routeNames = []string{
	"create consumer", "list consumers", "get consumer", "update consumer", "delete consumer", "request token", "authorize",
	"exchange", "list grants", "get grant", "revoke", "list roles", "get role", "mint",
}

var unknown = sandbox.Credentials{Key: unknownID, Secret: unknownID}

// script is what both servers are asked. A step's name starts with one of
// routeNames, or with "use" for what is done with the token.
type script struct {
	*transcript
	alice, stranger           sandbox.User
	consumer, rival           sandbox.Credentials
	request, access           sandbox.Credentials
	verifier, token, memberID string
}

func runScript(e *harness.Env) *transcript {
	s := &script{transcript: newTranscript(e)}
	s.alice, s.stranger = s.user("alice"), s.user("stranger")
	s.memberID = harness.Must(e.Admin.RoleID(e.T.Context(), "member"))(e.T)
	for _, part := range []func(){
		s.createConsumers, s.readConsumers, s.updateConsumer, s.requestTokens, s.authorize, s.exchange,
		s.readAccessTokens, s.mint, s.useToken, s.oddRequests, s.revoke, s.deleteConsumer, s.changeUser,
	} {
		part()
	}
	return s.transcript
}

// asOthers tries a route without the right to it.
func (s *script) asOthers(route string, r sandbox.Request) {
	for who, token := range map[string]string{"no token": "", "a bad token": "bad", "a stranger's token": s.stranger.Token} {
		r.Token = token
		s.step(route+" with "+who, r)
	}
}

// read tries a GET and its HEAD.
func (s *script) read(step string, r sandbox.Request) {
	s.step(step, r)
	s.step(step+" by HEAD", r.WithMethod(http.MethodHead))
}

// create records a creation, and names the consumer if there is one.
func (s *script) create(step, body string) sandbox.Credentials {
	var answer struct{ Consumer sandbox.Credentials }
	if s.step(step, call(http.MethodPost, s.Admin.Token, sandbox.ConsumersPath, body)).Decode(&answer) == nil && answer.Consumer.Key != "" {
		s.name("consumer of "+step, answer.Consumer.Key)
	}
	return answer.Consumer
}

func (s *script) createConsumers() {
	s.consumer = s.create("create consumer", `{"consumer":{"description":"café","contact":{"b-c":[1,null]}}}`)
	s.rival = s.create("create consumer with no attribute", `{"consumer":{}}`)
	s.create("create consumer with a null description", `{"consumer":{"description":null}}`)
	s.create("create consumer with id and secret", `{"consumer":{"id":"mine","secret":"mine"}}`)
	s.create("create consumer with - and : in names", `{"consumer":{"a-b":1,"c:d":2}}`)
	s.create("create consumer without consumer", `{}`)
	s.create("create consumer without a body", ``)
	s.create("create consumer with a number for description", `{"consumer":{"description":1}}`)
	s.create("create consumer with broken JSON", `{"consumer":`)
	s.create("create consumer with a list", `[]`)
	// The client waits to be asked for this body. If it came unasked, uWSGI's reset could destroy the answer.
	s.step("create consumer with too large a body", sandbox.CreateConsumer(s.Admin.Token, strings.Repeat("x", maxBody)).WithHeader("Expect", "100-continue"))
	r := sandbox.CreateConsumer(s.Admin.Token, "")
	s.step("create consumer as text", r.WithHeader("Content-Type", "text/plain"))
	s.asOthers("create consumer", r)
}

func (s *script) consumerPath() string { return sandbox.ConsumersPath + "/" + s.consumer.Key }

func (s *script) readConsumers() {
	list := sandbox.Get(s.Admin.Token, sandbox.ConsumersPath)
	s.record("list consumers", s.onlyOurConsumer(s.Do(list)))
	s.record("list consumers with a query", s.onlyOurConsumer(s.Do(withSuffix(list, "/?a=b"))))
	s.step("list consumers by HEAD", list.WithMethod(http.MethodHead))
	s.asOthers("list consumers", list)

	s.read("get consumer", sandbox.Get(s.Admin.Token, s.consumerPath()))
	s.step("get consumer as the system", sandbox.Get(s.Admin.SystemToken, s.consumerPath()))
	s.read("get consumer of no consumer", sandbox.Get(s.Admin.Token, sandbox.ConsumersPath+"/"+unknownID))
	s.asOthers("get consumer", sandbox.Get("", s.consumerPath()))
}

// onlyOurConsumer drops the consumers of other tests from a list.
func (s *script) onlyOurConsumer(resp *sandbox.Response) *sandbox.Response {
	var members map[string]json.RawMessage
	var consumers []json.RawMessage
	harness.Check(s.T, resp.Decode(&members))
	harness.Check(s.T, json.Unmarshal(members["consumers"], &consumers))
	consumers = slices.DeleteFunc(consumers, func(c json.RawMessage) bool { return !strings.Contains(string(c), s.consumer.Key) })
	members["consumers"] = harness.Must(json.Marshal(consumers))(s.T)
	resp.Body = harness.Must(json.Marshal(members))(s.T)
	return resp
}

func (s *script) updateConsumer() {
	r := call(http.MethodPatch, s.Admin.Token, s.consumerPath(), `{"consumer":{"description":"new"}}`)
	s.step("update consumer to null", r.WithBody(`{"consumer":{"description":null}}`))
	s.step("update consumer", r)
	s.step("get consumer after update consumer", sandbox.Get(s.Admin.Token, s.consumerPath()))
	s.step("update consumer of nothing", r.WithBody(`{"consumer":{}}`))
	s.step("update consumer of the secret", r.WithBody(`{"consumer":{"secret":"mine"}}`))
	s.step("update consumer of the id", r.WithBody(`{"consumer":{"id":"mine"}}`))
	s.step("update consumer of another attribute", r.WithBody(`{"consumer":{"contact":"me"}}`))
	s.asOthers("update consumer", r)
	r.Path = sandbox.ConsumersPath + "/" + unknownID
	s.step("update consumer of no consumer", r)
}

// signedWrongly tries the faults that the three signed routes have in common.
func (s *script) signedWrongly(route string, sign func() sandbox.Request) {
	wrong, unsigned := sign(), sign()
	wrong.OAuth.ConsumerSecret, unsigned.OAuth = unknownID, sandbox.Signing{}
	s.step(route+" with a wrong signature", wrong)
	s.step(route+" unsigned", unsigned)
	s.step(route+" with no nonce", sign().With("oauth_nonce"))
	s.step(route+" with two nonces", sign().With("oauth_nonce", "a", "b"))
	s.step(route+" with version 2.0", sign().With("oauth_version", "2.0"))
	s.step(route+" with HMAC-MD5", sign().With("oauth_signature_method", "HMAC-MD5"))
	s.step(route+" an hour ago", sign().At(time.Now().Add(-time.Hour)))
	s.step(route+" of no consumer", sign().With("oauth_consumer_key", unknownID))
}

func (s *script) requestTokens() {
	sign := func() sandbox.Request { return sandbox.RequestToken(s.consumer, s.alice.ProjectID) }
	first := sign()
	s.request = harness.Must(s.step("request token", first).OAuthToken())(s.T)
	s.step("request token replayed", first)
	for _, method := range []string{"HMAC-SHA256", "PLAINTEXT"} {
		s.step("request token with "+method, sign().With("oauth_signature_method", method))
	}
	s.step("request token with a callback URL", sign().With("oauth_callback", "https://app.example/back?a=b"))
	s.step("request token with no project", sign().WithHeader("Requested-Project-Id", ""))
	s.step("request token for an unknown project", sign().WithHeader("Requested-Project-Id", unknownID))
	s.signedWrongly("request token", sign)

	s.step("request token leniently, in the query", placed(sign(), sandbox.InQuery))
	s.step("request token leniently, in a form", placed(sign(), sandbox.InForm))
	s.step("request token leniently, with a query", withSuffix(sign(), "?a=b"))
	s.step("request token leniently, with a trailing slash", withSuffix(sign(), "/"))
	s.step("request token leniently, with no callback", sign().With("oauth_callback"))
	s.step("request token leniently, with version 1.0a", sign().With("oauth_version", "1.0a"))
	s.step("request token leniently, with a nonce that is not hex", sign().With("oauth_nonce", "Zz+/="))
}

func (s *script) authorize() {
	r := sandbox.Authorize(s.alice.Token, s.request.Key, "member")
	s.step("exchange before authorize", sandbox.Exchange(s.consumer, s.request, "ABCDEFGH"))
	s.asOthers("authorize", r)
	s.step("authorize of no request token", sandbox.Authorize(s.alice.Token, unknownID, "member"))
	for what, roles := range map[string]string{
		"an unknown role name": `[{"name":"no-such-role"}]`, "an unknown role id": `[{"id":"` + unknownID + `"}]`,
		"a role that the user lacks": `[{"name":"admin"}]`, "an empty role": `[{}]`, "a string for a role": `["member"]`,
		"a number for a name": `[{"name":1}]`, "an object for roles": `{}`,
	} {
		s.step("authorize with "+what, r.WithBody(`{"roles":`+roles+`}`))
	}
	fresh := func(roles string) sandbox.Request {
		request := s.RequestToken(s.consumer, s.alice.ProjectID)
		return sandbox.Authorize(s.alice.Token, request.Key).WithBody(`{"roles":` + roles + `}`)
	}
	s.step("authorize with no roles", fresh(`[]`))
	s.step("authorize with an implied role", fresh(`[{"name":"reader"}]`))
	s.step("authorize leniently, with id and name in one role", fresh(`[{"id":"`+s.memberID+`","name":"member"}]`))
	s.step("authorize leniently, by POST", fresh(`[{"name":"member"}]`).WithMethod(http.MethodPost))
	twice := fresh(`[{"id":"` + s.memberID + `"},{"name":"member"}]`)
	s.step("authorize with one role by id and by name", twice)
	s.step("authorize a second time", twice)

	var answer struct {
		Token struct {
			Verifier string `json:"oauth_verifier"`
		}
	}
	harness.Check(s.T, s.step("authorize", r).Decode(&answer))
	s.verifier = answer.Token.Verifier
}

func (s *script) exchange() {
	sign := func() sandbox.Request { return sandbox.Exchange(s.consumer, s.request, s.verifier) }
	s.signedWrongly("exchange", sign)
	s.step("exchange with no verifier", sign().With("oauth_verifier"))
	s.step("exchange with a wrong verifier", sign().With("oauth_verifier", "ABCDEFGH"))
	s.step("exchange of no request token", sandbox.Exchange(s.consumer, unknown, s.verifier))
	s.access = harness.Must(s.step("exchange", sign()).OAuthToken())(s.T)
	s.name("access token", s.access.Key)
	s.step("exchange a second time", sign())

	request := s.RequestToken(s.consumer, s.stranger.ProjectID)
	s.step("exchange by another consumer", sandbox.Exchange(s.rival, request, s.Authorize(s.stranger, request)))
}

func (s *script) readAccessTokens() {
	list := sandbox.AccessTokensPath(s.alice.ID)
	one := list + "/" + s.access.Key
	for route, path := range map[string]string{"list grants": list, "get grant": one, "list roles": one + "/roles", "get role": one + "/roles/" + s.memberID} {
		s.read(route, sandbox.Get(s.Admin.Token, path))
		s.step(route+" by its user", sandbox.Get(s.alice.Token, path))
		s.asOthers(route, sandbox.Get("", path))
		s.step(route+" under another user", sandbox.Get(s.Admin.Token, strings.Replace(path, s.alice.ID, unknownID, 1)))
		if route != "list grants" {
			s.step(route+" of no access token", sandbox.Get(s.Admin.Token, strings.Replace(path, s.access.Key, unknownID, 1)))
		}
	}
	s.step("get role of another role", sandbox.Get(s.Admin.Token, one+"/roles/"+unknownID))
	s.step("list grants leniently, as the reference spells it", sandbox.Get(s.Admin.Token, "/v3/OS-OAUTH1/users/"+s.alice.ID+"/access_tokens"))
}

func (s *script) mint() {
	sign := func() sandbox.Request { return sandbox.Mint(s.consumer, s.access) }
	first := sign()
	s.token = s.step("mint", first).Header.Get("X-Subject-Token")
	s.step("mint replayed", first)
	s.step("mint with nocatalog appended", signedFor(withSuffix(sign(), "?nocatalog"), s.Client.URL+sandbox.TokensPath))
	s.step("mint leniently, with nocatalog signed", withSuffix(sign(), "?nocatalog"))
	s.signedWrongly("mint", sign)
	s.step("mint of no access token", sandbox.Mint(s.consumer, unknown))
	s.step("mint by another consumer", sandbox.Mint(s.rival, s.access))
	s.step("mint with a wrong body hash", sign().With("oauth_body_hash", "2jmj7l5rSw0yVb/vlWAYkK/YBwk="))
	s.step("mint as text", sign().WithHeader("Content-Type", "text/plain"))
	for what, auth := range map[string]string{
		"a scope":          `"identity":{"methods":["oauth1"],"oauth1":{}},"scope":` + sandbox.ProjectScope(s.stranger.ProjectID),
		"no oauth1 member": `"identity":{"methods":["oauth1"]}`,
		"methods a string": `"identity":{"methods":"oauth1","oauth1":{}}`,
		"a second method":  `"identity":{"methods":["oauth1","token"],"oauth1":{},"token":{"id":"` + s.alice.Token + `"}}`,
	} {
		s.step("mint with "+what, sign().WithBody(`{"auth":{`+auth+`}}`))
	}
}

func (s *script) useToken() {
	for who, caller := range map[string]string{"an admin": s.Admin.Token, "itself": s.token, "its user": s.alice.Token, "a stranger": s.stranger.Token} {
		s.read("use: validated by "+who, sandbox.Validate(caller, s.token))
	}
	s.step("use: validated with nocatalog", withSuffix(sandbox.Validate(s.token, s.token), "?nocatalog"))
	s.step("use: validated with allow_expired", withSuffix(sandbox.Validate(s.Admin.Token, s.token), "?allow_expired=1"))
	s.step("use: validates its user's token", sandbox.Validate(s.token, s.alice.Token))
	user, project := "/v3/users/"+s.alice.ID, "/v3/projects/"+s.alice.ProjectID
	pending := s.RequestToken(s.consumer, s.alice.ProjectID)
	for what, r := range map[string]sandbox.Request{
		"reads its user": sandbox.Get("", user), "reads its project": sandbox.Get("", project), "lists users": sandbox.Get("", "/v3/users"),
		"lists its projects": sandbox.Get("", "/v3/auth/projects"), "reads the catalog": sandbox.Get("", "/v3/auth/catalog"),
		"lists consumers": sandbox.Get("", sandbox.ConsumersPath), "lists access tokens": sandbox.Get("", sandbox.AccessTokensPath(s.alice.ID)),
		"authorizes":                      sandbox.Authorize("", pending.Key, "member"),
		"lists trusts":                    sandbox.Get("", "/v3/OS-TRUST/trusts?trustor_user_id="+s.alice.ID),
		"lists credentials":               sandbox.Get("", "/v3/credentials"),
		"lists application credentials":   sandbox.Get("", user+"/application_credentials"),
		"makes an application credential": call(http.MethodPost, "", user+"/application_credentials", `{"application_credential":{"name":"a"}}`),
		"makes an EC2 credential":         call(http.MethodPost, "", user+"/credentials/OS-EC2", `{"tenant_id":"`+s.alice.ProjectID+`"}`),
	} {
		r.Token = s.token
		s.step("use: "+what, r)
	}
	s.step("use: is rescoped", call(http.MethodPost, "", sandbox.TokensPath,
		`{"auth":{"identity":{"methods":["token"],"token":{"id":"`+s.token+`"}},"scope":`+sandbox.ProjectScope(s.alice.ProjectID)+`}}`))

	sibling := s.Token(sandbox.Mint(s.consumer, s.access)).ID
	s.step("use: revoked by a stranger", sandbox.Validate(s.stranger.Token, sibling).WithMethod(http.MethodDelete))
	s.step("use: revokes itself", sandbox.Validate(sibling, sibling).WithMethod(http.MethodDelete))
	s.step("use: validated once revoked", sandbox.Validate(s.Admin.Token, sibling))
	s.step("use: validated once its sibling is revoked", sandbox.Validate(s.Admin.Token, s.token))
}

func (s *script) oddRequests() {
	const requestToken = "/v3/OS-OAUTH1/request_token"
	s.step("get consumer by PUT", call(http.MethodPut, s.Admin.Token, s.consumerPath(), `{}`))
	s.step("request token by GET", sandbox.Get(s.Admin.Token, requestToken))
	s.step("list grants by DELETE", call(http.MethodDelete, s.Admin.Token, sandbox.AccessTokensPath(s.alice.ID), ""))
	s.step("get consumer by OPTIONS", call(http.MethodOptions, "", s.consumerPath(), ""))
	s.step("get consumer with a longer path", sandbox.Get(s.Admin.Token, s.consumerPath()+"/more"))
	s.step("get consumer from another origin", sandbox.Get(s.Admin.Token, sandbox.ConsumersPath+"/"+s.rival.Key).WithHeader("Origin", allowedOrigin))
}

// ended checks that the access token and its Keystone token are dead, and the user's own token is not.
func (s *script) ended(route string) {
	s.step("mint after "+route, sandbox.Mint(s.consumer, s.access))
	s.step("get grant after "+route, sandbox.Get(s.Admin.Token, sandbox.AccessTokensPath(s.alice.ID)+"/"+s.access.Key))
	s.step("list grants after "+route, sandbox.Get(s.Admin.Token, sandbox.AccessTokensPath(s.alice.ID)))
	s.step("use: validated after "+route, sandbox.Validate(s.Admin.Token, s.token))
	s.step("use: reads its user after "+route, sandbox.Get(s.token, "/v3/users/"+s.alice.ID))
	s.Expect(sandbox.Get(s.alice.Token, "/v3/users/"+s.alice.ID), http.StatusOK)
}

func (s *script) revoke() {
	r := sandbox.RevokeAccessToken(s.Admin.Token, s.alice.ID, s.access.Key)
	s.asOthers("revoke", r)
	s.step("revoke", r)
	s.step("revoke a second time", r)
	s.ended("revoke")
}

func (s *script) deleteConsumer() {
	s.access = s.Delegate(s.consumer, s.alice).Access
	s.token = s.Token(sandbox.Mint(s.consumer, s.access)).ID
	r := sandbox.DeleteConsumer(s.Admin.Token, s.consumer.Key)
	s.asOthers("delete consumer", r)
	s.step("delete consumer", r)
	s.step("delete consumer a second time", r)
	s.ended("delete consumer")
}

func (s *script) changeUser() {
	role := s.Role().Name
	d := s.Delegate(s.rival, s.user("carol", "member", role), "member", role)
	token := s.Token(d.Mint()).ID
	harness.Check(s.T, s.Admin.Revoke(s.T.Context(), d.User.ID, d.User.ProjectID, role))
	s.step("mint with one role lost", d.Mint())
	s.step("use: validated with one role lost", sandbox.Validate(s.Admin.Token, token))

	d = s.Delegate(s.rival, s.stranger)
	token = s.Token(d.Mint()).ID
	change := func(user string) {
		harness.Check(s.T, s.Admin.Call(s.T.Context(), http.MethodPatch, "/v3/users/"+d.User.ID, `{"user":`+user+`}`, http.StatusOK))
	}
	change(`{"options":{"multi_factor_auth_enabled":true,"multi_factor_auth_rules":[["password","totp"]]}}`)
	s.step("mint under multi-factor rules", d.Mint())
	change(`{"enabled":false,"options":{"multi_factor_auth_enabled":false}}`)
	s.step("mint of a disabled user", d.Mint())
	s.step("use: validated for a disabled user", sandbox.Validate(s.Admin.Token, token))
}

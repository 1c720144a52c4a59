//go:build e2e

package clients

import (
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// change is a quirk that shows before signing, and edit one that shows after.
type (
	change func(sandbox.Request) sandbox.Request
	edit   func(*http.Request)
)

func with(name string, values ...string) change {
	return func(r sandbox.Request) sandbox.Request { return r.With(name, values...) }
}

func suffix(s string) change {
	return func(r sandbox.Request) sandbox.Request { return withSuffix(r, s) }
}

func inHeader(old, replacement string) edit {
	return func(req *http.Request) {
		req.Header.Set("Authorization", strings.ReplaceAll(req.Header.Get("Authorization"), old, replacement))
	}
}

func chunked(req *http.Request) {
	req.Body, req.ContentLength = io.NopCloser(req.Body), -1
}

func sendEdited(e *harness.Env, r sandbox.Request, edits ...edit) *sandbox.Response {
	e.T.Helper()
	req := harness.Must(e.Client.Build(e.T.Context(), r))(e.T)
	for _, edit := range edits {
		if edit != nil {
			edit(req)
		}
	}
	return harness.Must(e.Client.Send(req))(e.T)
}

func wantStatus(t testing.TB, resp *sandbox.Response, status int) *sandbox.Response {
	t.Helper()
	if resp.Status != status {
		t.Fatalf("want %d, got %s", status, resp)
	}
	return resp
}

// walk takes steps 2 to 5, with send for the three signed ones.
func walk(e *harness.Env, consumer sandbox.Credentials, user sandbox.User, send func(sandbox.Request) *sandbox.Response) {
	t := e.T
	t.Helper()
	request := harness.Must(wantStatus(t, send(sandbox.RequestToken(consumer, user.ProjectID)), 201).OAuthToken())(t)
	access := harness.Must(wantStatus(t, send(sandbox.Exchange(consumer, request, e.Authorize(user, request))), 201).OAuthToken())(t)
	token := harness.Must(wantStatus(t, send(sandbox.Mint(consumer, access)), 201).Token())(t)
	harness.Equal(t, "user and access token", []string{token.User.ID, token.OAuth.AccessTokenID}, []string{user.ID, access.Key})
}

// plusInSignature picks a nonce that puts a "+" in the signature.
func plusInSignature(e *harness.Env, r sandbox.Request) sandbox.Request {
	for i := 0; ; i++ {
		if r := r.With("oauth_nonce", fmt.Sprint(r.OAuth.Params.Get("oauth_nonce"), i)); strings.Contains(harness.Must(r.Signature(e.Client.URL))(e.T), "+") {
			return r
		}
	}
}

func TestEveryUsualWayToSignWorksOnAllThreeSignedRoutes(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	consumer, user := e.Consumer(), e.User()
	inQuery := func(r sandbox.Request) sandbox.Request { return placed(r, sandbox.InQuery) }
	plus := func(r sandbox.Request) sandbox.Request { return plusInSignature(e, r) }
	for name, quirk := range map[string]struct {
		change change
		edit   edit
	}{
		"in the query": {change: inQuery},
		"in a form, but for the login": {change: func(r sandbox.Request) sandbox.Request {
			if r.Body != "" {
				return r
			}
			return placed(r, sandbox.InForm)
		}},
		"a realm":               {edit: inHeader("OAuth ", `OAuth realm="https://cloud.example/a, b=100%", `)},
		"no spaces":             {edit: inHeader(", ", ",")},
		"oauth in lower case":   {edit: inHeader("OAuth ", "oauth ")},
		"OAUTH in capitals":     {edit: inHeader("OAuth ", "OAUTH ")},
		"a nonce of one letter": {change: with("oauth_nonce", "x")},
		"a UUID for a nonce":    {change: with("oauth_nonce", "9B2F3C1E-7a44-4c0d-8a55-0c1d2e3f4a5b")},
		"a base64 nonce":        {change: with("oauth_nonce", "q+/9Zw==")},
		"a base64 nonce in the query": {change: func(r sandbox.Request) sandbox.Request {
			return inQuery(r.With("oauth_nonce", "r+/9Zw=="))
		}},
		"an escaped + in the signature": {change: plus},
		"a bare + in the signature":     {change: plus, edit: inHeader("%2B", "+")},
		"a bare + in the query's signature": {
			change: func(r sandbox.Request) sandbox.Request { return inQuery(plus(r)) },
			edit:   func(req *http.Request) { req.URL.RawQuery = strings.ReplaceAll(req.URL.RawQuery, "%2B", "+") },
		},
		"no version":       {change: with("oauth_version")},
		"version 1.0a":     {change: with("oauth_version", "1.0a")},
		"version 1.0A":     {change: with("oauth_version", "1.0A")},
		"an awkward query": {change: suffix("?a=2&a=10&a=&a=2&a-b=1&a1&A=z&caf%C3%A9=%E2%82%AC+%2B~*&%7B=%FF&realm=r")},
		"a trailing slash": {change: suffix("/")},
	} {
		t.Run(name, func(t *testing.T) {
			e := e.For(t)
			walk(e, consumer, user, func(r sandbox.Request) *sandbox.Response {
				if quirk.change != nil {
					r = quirk.change(r)
				}
				return sendEdited(e, r, quirk.edit)
			})
		})
	}
}

func TestARequestTokenTakesAnEmptyTokenAndTheProjectAsAParameter(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	consumer, user := e.Consumer(), e.User()
	r := sandbox.RequestToken(consumer, "").With("oauth_token", "").WithHeader("Content-Type", sandbox.FormType+"; charset=UTF-8")
	resp := sendEdited(e, r.WithBody("requested_project_id="+user.ProjectID), chunked)
	e.Authorize(user, harness.Must(wantStatus(t, resp, 201).OAuthToken())(t))
	e.Refused(sandbox.RequestToken(consumer, user.ProjectID).With("oauth_token", unknownID), 400)
}

func TestNocatalogMayBeSignedOrAppendedAndNothingElseMayBeAppended(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	hasCatalog := func(r sandbox.Request) bool { return strings.Contains(string(e.Expect(r, 201).Body), `"catalog"`) }
	appended := func(query string) sandbox.Request {
		return signedFor(withSuffix(d.Mint(), query), e.Client.URL+sandbox.TokensPath)
	}
	harness.Equal(t, "a catalog by default", hasCatalog(d.Mint()), true)
	harness.Equal(t, "a catalog despite a signed nocatalog", hasCatalog(withSuffix(d.Mint(), "?nocatalog")), false)
	harness.Equal(t, "a catalog despite a signed nocatalog=1", hasCatalog(withSuffix(d.Mint(), "?nocatalog=1")), false)
	harness.Equal(t, "a catalog despite an appended nocatalog", hasCatalog(appended("?nocatalog")), false)
	e.Refused(appended("?nocatalog&a=b"), 401)
	e.Refused(signedFor(d.Mint(), e.Client.URL+sandbox.TokensPath+"?nocatalog"), 401)
}

func TestABodyHashIsChecked(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	body := d.Mint().Body
	short, medium, long := sha1.Sum([]byte(body)), sha256.Sum256([]byte(body)), sha512.Sum512([]byte(body))
	for _, sum := range [][]byte{short[:], medium[:], long[:]} {
		r := d.Mint().With("oauth_body_hash", base64.StdEncoding.EncodeToString(sum))
		wantMention(t, e.Refused(r.WithBody(body+" "), 401), "oauth_body_hash")
		e.Expect(r, 201)
	}
}

func wantMention(t testing.TB, message string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(message, word) {
			t.Errorf("no %q in %q", word, message)
		}
	}
}

func TestJSONMayHaveACharsetAByteOrderMarkOrChunks(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	for name, quirk := range map[string]struct {
		contentType, mark string
		edit              edit
	}{
		"a charset":         {contentType: `Application/JSON; charset="UTF-8"`},
		"a byte-order mark": {contentType: "application/json;charset=utf-8", mark: "\uFEFF"},
		"chunks":            {contentType: "application/json", edit: chunked},
		"no type":           {edit: func(req *http.Request) { req.Header.Del("Content-Type") }},
	} {
		t.Run(name, func(t *testing.T) {
			e := e.For(t)
			send := func(r sandbox.Request, status int) string {
				t.Helper()
				r = r.WithBody(quirk.mark+r.Body).WithHeader("Content-Type", quirk.contentType)
				return wantStatus(t, sendEdited(e, r, quirk.edit), status).String()
			}
			wantMention(t, send(sandbox.CreateConsumer(e.Admin.Token, "café"), 201), "café")
			wantMention(t, send(call(http.MethodPatch, e.Admin.Token, sandbox.ConsumersPath+"/"+d.Consumer.Key, `{"consumer":{"description":"€"}}`), 200), "€")
			send(sandbox.Authorize(d.User.Token, e.RequestToken(d.Consumer, d.User.ProjectID).Key, "member"), 200)
			send(d.Mint(), 201)
			send(sandbox.Login(d.User, sandbox.Unscoped), 201)
		})
	}
}

func TestEveryUnsignedRouteTakesATrailingSlashAndARoleMayBeNamedTwice(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	user, memberID := e.User(), harness.Must(e.Admin.RoleID(t.Context(), "member"))(t)
	consumer := harness.Must(e.Client.Consumer(t.Context(), withSuffix(sandbox.CreateConsumer(e.Admin.Token, ""), "/")))(t)
	request := e.RequestToken(consumer, user.ProjectID)
	verifier := harness.Must(e.Client.Verifier(t.Context(), call(http.MethodPut, user.Token, "/v3//OS-OAUTH1/authorize/"+request.Key+"/",
		`{"roles":[{"name":"member"},{"id":"`+memberID+`"},{"name":"member"}]}`)))(t)
	tokens, own := sandbox.AccessTokensPath(user.ID), sandbox.ConsumersPath+"/"+consumer.Key
	access := tokens + "/" + e.Exchange(consumer, request, verifier).Key

	var delegated struct{ Roles []sandbox.Named }
	harness.Check(t, e.Expect(sandbox.Get(user.Token, access+"/roles/"), 200).Decode(&delegated))
	harness.Equal(t, "the roles", sandbox.Names(delegated.Roles), []string{"member"})
	for _, path := range []string{sandbox.ConsumersPath, own, tokens, access, access + "/roles/" + memberID} {
		e.Expect(sandbox.Get(e.Admin.Token, path+"/"), 200)
	}
	e.Expect(call(http.MethodPatch, e.Admin.Token, own+"/", `{"consumer":{"description":""}}`), 200)
	e.Expect(call(http.MethodDelete, user.Token, access+"/", ""), 204)
	e.Expect(call(http.MethodDelete, e.Admin.Token, own+"/", ""), 204)
}

func TestAWrongTimestampGetsAMessageThatSaysWhatIsWrong(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	consumer, now := e.Consumer(), time.Now()
	sign := func() sandbox.Request { return sandbox.RequestToken(consumer, unknownID) }
	wantMention(t, e.Refused(sign().With("oauth_timestamp", fmt.Sprint(now.UnixMilli())), 401), "milliseconds", "seconds since 1970")
	wantMention(t, e.Refused(sign().With("oauth_timestamp", fmt.Sprintf("%d000", now.UnixNano())), 401), "finer unit")
	wantMention(t, e.Refused(sign().With("oauth_timestamp", fmt.Sprintf("%d.5", now.Unix())), 400), "whole number of seconds")
	wantMention(t, e.Refused(sign().At(now.Add(-2*time.Hour)), 401), "2h", "behind the server's clock", "10m")
	wantMention(t, e.Refused(sign().At(now.Add(150*time.Minute)), 401), "2h", "ahead of the server's clock")
	e.Expect(sign().At(time.Now().Add(-8*time.Minute)), 201)
	e.Expect(sign().At(time.Now().Add(9*time.Minute)), 201)
}

func TestTheDebugLogShowsTheBaseStringOfAWrongSignatureWithoutSecrets(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.Log.Level = "debug" })
	consumer, user := e.Consumer(), e.User()
	request := e.RequestToken(consumer, user.ProjectID)
	verifier, now := e.Authorize(user, request), time.Now()
	mistaken := sandbox.Credentials{Key: request.Key, Secret: "mistaken-secret"}

	r := sandbox.Exchange(consumer, mistaken, verifier).At(now).With("oauth_nonce", "n+1")
	resp := e.Do(withSuffix(r, "?oauth_consumer_secret="+consumer.Secret+"&empty"))
	harness.Refusal(t, resp, 401)
	last := e.Do(sandbox.Exchange(consumer, mistaken, verifier).With("oauth_signature_method", "PLAINTEXT"))
	harness.Refusal(t, last, 401)
	e.AwaitLog(last.Header.Get("X-Openstack-Request-Id"))

	params := fmt.Sprintf("empty=&oauth_consumer_key=%s&oauth_consumer_secret=REDACTED&oauth_nonce=n%%2B1&oauth_signature_method=HMAC-SHA1"+
		"&oauth_timestamp=%d&oauth_token=%s&oauth_verifier=REDACTED&oauth_version=1.0", consumer.Key, now.Unix(), request.Key)
	line := regexp.MustCompile(`.*base_string.*`).FindString(e.Proxy.Log())
	wantMention(t, line, `"POST&`+url.QueryEscape(e.Client.URL+r.Path)+"&"+url.QueryEscape(params)+`"`, resp.Header.Get("X-Openstack-Request-Id"))
	for _, secret := range []string{consumer.Secret, request.Secret, mistaken.Secret, verifier, user.Token} {
		if strings.Contains(e.Proxy.Log(), secret) {
			t.Errorf("the log holds the secret %s", secret)
		}
	}
}

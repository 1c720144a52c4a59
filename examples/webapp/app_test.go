package main

import (
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy"
)

// browser visits the application, whose cloud is a real proxy on a fake Keystone and store.
type browser struct {
	*fake.Cloud
	identity *httptest.Server
	appURL   string
	jar      http.CookieJar
}

func newBrowser(t *testing.T, callback string) browser {
	t.Helper()
	t.Parallel()
	c := fake.NewCloud(t)
	c.Clock.Advance(time.Since(c.Clock.Now())) // The library signs with the real time.
	p, err := proxy.New(proxy.Options{Service: c.Service, Observer: noMetrics{}})
	check(t, err)
	cloud := http.NewServeMux()
	cloud.Handle("/", p)
	cloud.HandleFunc("/v3/projects/", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"project":{"name":"physics"}}`) })
	identity := httptest.NewServer(cloud)
	t.Cleanup(identity.Close)
	application := httptest.NewServer(newApp(identity.URL, c.Consumer.ID, c.Consumer.Secret.Reveal(), c.Alice.ProjectID, callback).handler())
	t.Cleanup(application.Close)
	return browser{Cloud: c, identity: identity, appURL: application.URL}.another()
}

type noMetrics struct{}

func (noMetrics) Request(string, int, time.Duration) {}
func (noMetrics) Refusal(string)                     {}
func (noMetrics) Token(bool)                         {}
func (noMetrics) Fallback(string)                    {}

const withCallback = "http://127.0.0.1/callback"

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// another returns a browser without cookies.
func (b browser) another() browser {
	b.jar, _ = cookiejar.New(nil)
	return b
}

// visit follows redirects, and returns the last address and its page.
func (b browser) visit(method, path string) (*url.URL, string) {
	b.T.Helper()
	req, err := http.NewRequestWithContext(b.T.Context(), method, b.appURL+path, nil)
	check(b.T, err)
	resp, err := (&http.Client{Jar: b.jar}).Do(req)
	check(b.T, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	check(b.T, err)
	return resp.Request.URL, html.UnescapeString(string(body))
}

func (b browser) expect(method, path string, phrases ...string) {
	b.T.Helper()
	_, text := b.visit(method, path)
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) || strings.Contains(text, `{"`) {
			b.T.Fatalf("%s: want %q and no JSON in:\n%s", path, phrase, text)
		}
	}
}

// connect returns the new request token.
func (b browser) connect() string {
	b.T.Helper()
	address, _ := b.visit(http.MethodPost, "/connect")
	return address.Query().Get("oauth_token")
}

// approve returns the address to which the cloud would send the person back.
func (b browser) approve(token string) string {
	b.T.Helper()
	approval, err := b.Service.Authorize(b.T.Context(), b.Caller(b.Alice), token, []oauth.Role{{Name: "member"}})
	check(b.T, err)
	return "/callback?oauth_token=" + token + "&oauth_verifier=" + approval.Verifier.Reveal()
}

const connected = "on the project physics"

func TestTwoTabsBothFinishAndLeaveOneGrant(t *testing.T) {
	b := newBrowser(t, withCallback)
	first, second := b.connect(), b.connect()
	b.expect(http.MethodGet, b.approve(first), connected)
	b.expect(http.MethodGet, b.approve(second), connected)
	grants, err := b.Service.AccessTokens(t.Context(), b.Caller(b.Alice), b.Alice.ID, oauth.Page{})
	if err != nil || len(grants) != 1 {
		t.Errorf("%d grants, %v", len(grants), err)
	}
}

func TestACallbackThatComesTwiceConnectsOnce(t *testing.T) {
	b := newBrowser(t, withCallback)
	back := b.approve(b.connect())
	b.expect(http.MethodGet, back, connected)
	b.expect(http.MethodGet, back, connected)
}

func TestAMistypedCodeCanBeTypedAgain(t *testing.T) {
	b := newBrowser(t, "oob")
	token := b.connect()
	back := b.approve(token)
	b.expect(http.MethodGet, "/code?oauth_token="+token, "/v3/OS-OAUTH1/authorize?oauth_token="+token, `value="`+token)
	b.expect(http.MethodGet, back+"X", "not completed", "verifier is wrong", `value="`+token)
	b.expect(http.MethodGet, back+"+", connected)
}

func TestADenialIsShownAndKeepsAnEarlierGrant(t *testing.T) {
	b := newBrowser(t, withCallback)
	b.expect(http.MethodGet, b.approve(b.connect()), connected)
	denial := "/callback?oauth_problem=user_refused&oauth_token=" + b.connect()
	b.expect(http.MethodGet, denial, "you denied the request")
	b.expect(http.MethodGet, denial, "you denied the request")
	b.expect(http.MethodGet, "/", connected)
}

func TestOnlyTheBrowserThatStartedARequestFinishesIt(t *testing.T) {
	b := newBrowser(t, withCallback)
	back, stranger := b.approve(b.connect()), b.another()
	stranger.connect()
	stranger.expect(http.MethodGet, back, "did not start that request")
	b.expect(http.MethodGet, back, connected)
}

func TestAnOutageKeepsTheGrant(t *testing.T) {
	b := newBrowser(t, withCallback)
	b.expect(http.MethodGet, b.approve(b.connect()), connected)
	b.Keystone.Fail("Mint", fake.ErrKeystoneDown)
	b.expect(http.MethodGet, "/", "cannot be reached", "grant is kept")
	b.Keystone.Fail("Mint", nil)
	b.expect(http.MethodGet, "/", connected)
	b.identity.Close()
	b.expect(http.MethodPost, "/connect", "Nothing was requested. The cloud cannot be reached.")
}

func TestARevokedGrantAsksToConnectAgain(t *testing.T) {
	b := newBrowser(t, withCallback)
	b.expect(http.MethodGet, b.approve(b.connect()), connected)
	_, err := b.Service.RevokeUserGrants(t.Context(), b.Caller(b.Alice), b.Alice.ID)
	check(t, err)
	b.expect(http.MethodGet, "/", "connect again", "Connect to my cloud")
}

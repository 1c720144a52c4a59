//go:build e2e

package consent

import (
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const signedIn, signedOut = "Signed in as", "Sign in to see"

func TestTheCookieIsSealedAndOpensOnlyThePages(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	user := e.User()
	b := newBrowser(e).open(applications)
	before := b.copy()
	cookie := b.paste(user.Token).shows(http.StatusOK, signedIn).cookie
	if !cookie.HttpOnly || cookie.Secure || cookie.SameSite != http.SameSiteLaxMode || cookie.Path != "/v3/OS-OAUTH1/" || cookie.Domain != "" {
		t.Errorf("the cookie is %s", cookie)
	}
	if inside := string(harness.Must(base64.RawURLEncoding.DecodeString(cookie.Value))(t)); strings.Contains(inside+cookie.Value, user.Token[:30]) || strings.Contains(inside, user.ID) {
		t.Error("the cookie can be read")
	}
	for _, path := range []string{sandbox.AccessTokensPath(user.ID), sandbox.ConsumersPath, "/v3/auth/projects"} {
		r := b.request(http.MethodGet, path, nil)
		e.Expect(r, http.StatusUnauthorized)
		e.Expect(r.WithHeader("X-Auth-Token", cookie.Value), http.StatusUnauthorized)
	}

	// What was known before the sign-in is worth nothing after it.
	b.copy().submit("sign_out", url.Values{"csrf": {before.page.csrf}}).shows(http.StatusForbidden, "out of date")
	before.open(applications).shows(http.StatusOK, signedOut)

	damaged := b.copy()
	damaged.cookie = &http.Cookie{Name: cookie.Name, Value: cookie.Value[4:]}
	damaged.open(applications).shows(http.StatusOK, signedOut)
	withHeader := newBrowser(e)
	withHeader.header.Set("X-Auth-Token", user.Token)
	withHeader.open(applications).shows(http.StatusOK, signedOut)
}

func TestASessionWorksOnAnyReplicaAndThroughAChangeOfKeys(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	b := newBrowser(e).open(applications)
	b.e = e.Replica()
	b.signIn(e.User()).shows(http.StatusOK, signedIn)
	b.e = e
	harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) {
		c.EncryptionKeys = append([]config.Secret{sandbox.NewKey()}, c.EncryptionKeys...)
	}))
	b.open(applications).shows(http.StatusOK, signedIn)
}

func TestSignOutEndsEveryCopyAndRevokesOnlyThePagesOwnToken(t *testing.T) {
	t.Parallel()
	var issued atomic.Value
	relay := httputil.NewSingleHostReverseProxy(harness.Must(url.Parse(harness.Keystone(t).URL))(t))
	relay.ModifyResponse = func(resp *http.Response) error {
		if resp.Request.Header.Get("Cookie") != "" {
			t.Errorf("Keystone got the cookie at %s", resp.Request.URL.Path)
		}
		if resp.StatusCode == http.StatusOK && resp.Header.Get("X-Subject-Token") != "" {
			issued.Store(resp.Header.Get("X-Subject-Token"))
		}
		return nil
	}
	server := httptest.NewServer(relay)
	t.Cleanup(server.Close)
	e := harness.New(t, withPages, func(c *config.Config) { c.Keystone.URL = server.URL })
	user := e.User()
	signOut := func(b *browser) {
		t.Helper()
		kept := b.copy()
		b.submit("sign_out", nil).shows(http.StatusOK, signedOut)
		kept.open(applications).shows(http.StatusOK, signedOut)
	}

	b := newBrowser(e).open(applications).signIn(user).shows(http.StatusOK, signedIn)
	own := sandbox.Validate(e.Admin.Token, issued.Load().(string))
	harness.Equal(t, "user of the page's token", harness.Must(e.Direct().Expect(own, http.StatusOK).Token())(t).User.ID, user.ID)
	signOut(b)
	e.Direct().Expect(own, http.StatusNotFound)

	signOut(b.paste(user.Token).shows(http.StatusOK, signedIn))
	e.Direct().Expect(sandbox.Validate(e.Admin.Token, user.Token), http.StatusOK)
	wantAudited(t, "signed_out", 2, e)
	wantAudited(t, "signed_in", 2, e)
}

func TestASessionEndsWithItsUser(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	user := e.User()
	b := newBrowser(e).open(newRequest(e, user.ProjectID, "oob").link).signIn(user)
	harness.Check(t, e.Admin.EnableUser(t.Context(), user.ID, false))
	b.approve().shows(http.StatusUnauthorized, "Your session has ended, so nothing was changed")
}

func TestEveryFormNeedsItsSessionsTokenAndOrigin(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	d := e.Delegation()
	r := newRequest(e, d.User.ProjectID, "oob")
	stranger := newBrowser(e).open(r.link)
	anonymous := newBrowser(e).open(r.link)
	asked := anonymous.copy().signIn(d.User)
	reviewing := asked.copy().open(applications)

	for action, b := range map[string]*browser{
		"password": anonymous, "token": anonymous, "code": anonymous, "approve": asked, "deny": asked, "sign_out": asked, "revoke": reviewing,
	} {
		fields := credentials(d.User)
		fields["role"], fields["id"], fields["token"] = asked.page.ticked, []string{d.Access.Key}, []string{d.User.Token}
		genuine := b.form(action, fields)
		forgeries := []sandbox.Request{
			genuine.WithHeader("Cookie", ""),
			genuine.WithHeader("Sec-Fetch-Site", "cross-site"),
			genuine.WithHeader("Sec-Fetch-Site", "same-site"),
			genuine.WithHeader("Origin", "http://127.0.0.1:1"),
			genuine.WithHeader("Origin", "null"),
		}
		for _, csrf := range []string{"", stranger.page.csrf} {
			fields.Set("csrf", csrf)
			forgeries = append(forgeries, b.form(action, fields), b.form(action, fields).WithHeader("Cookie", ""))
		}
		for i, forgery := range forgeries {
			if got := b.copy().send(forgery).page; got.Status != http.StatusForbidden || got.Header.Get("Set-Cookie") != "" {
				t.Errorf("%s, forgery %d: %d %s", action, i, got.Status, got.text)
			}
		}
	}
	asked.copy().open(r.link+"&action=deny&csrf="+asked.page.csrf).shows(http.StatusOK, question)
	asked.copy().submit("revoke", nil).shows(http.StatusBadRequest, "not one of this page's")
	asked.copy().submit("approve", url.Values{"role": {strings.Repeat("r", 120<<10)}}).shows(http.StatusRequestEntityTooLarge)
	e.Token(d.Mint())

	// The second half of a double click on Sign in carries the old form and the new cookie.
	again := credentials(d.User)
	again["csrf"], again["browser"] = []string{anonymous.page.csrf}, []string{anonymous.page.browser}
	asked.submit("password", again).shows(http.StatusOK, question)
	asked.header.Set("Origin", e.Proxy.URL)
	asked.approve().shows(http.StatusOK, "You approved")
}

func TestLinksAndCookieFollowThePublicURL(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		change  func(*config.Config)
		headers map[string]string
	}{
		"public_urls": {
			func(c *config.Config) {
				c.PublicURLs = []string{"http://internal.example", "https://cloud.example/identity"}
			},
			map[string]string{"Host": "cloud.example", "X-Forwarded-Prefix": "/untrusted"},
		},
		"trusted_proxies": {
			func(c *config.Config) { c.TrustedProxies = []string{"127.0.0.1/32"} },
			map[string]string{"X-Forwarded-Host": "cloud.example", "X-Forwarded-Proto": "https", "X-Forwarded-Prefix": "/identity"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			e := harness.New(t, withPages, test.change)
			user, b := e.User(), newBrowser(e)
			b.header.Set("Origin", "https://cloud.example")
			for name, value := range test.headers {
				b.header.Set(name, value)
			}
			b.open(applications).shows(http.StatusOK, "cloud.example")
			harness.Equal(t, "form action", b.page.action, "/identity"+applications)
			if c := b.cookie; !c.Secure || c.Path != "/identity/v3/OS-OAUTH1/" || !strings.HasPrefix(c.Name, "__Secure-") {
				t.Errorf("the cookie is %s", c)
			}
			b.page.action = applications // as an ingress strips the prefix
			resp := e.Expect(b.form("password", credentials(user)), http.StatusSeeOther)
			harness.Equal(t, "redirect", resp.Header.Get("Location"), "/identity"+applications)
		})
	}
}

func TestTheSignInWarnsOfAConnectionInClear(t *testing.T) {
	t.Parallel()
	b := newBrowser(harness.New(t, withPages))
	if strings.Contains(b.open(applications).page.text, "not encrypted") {
		t.Error("it warns on loopback")
	}
	b.header.Set("Host", "cloud.example")
	b.open(applications).shows(http.StatusOK, "not encrypted")
}

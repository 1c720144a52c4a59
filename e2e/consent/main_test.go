//go:build e2e

package consent

import (
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestMain(m *testing.M) { harness.Main(m) }

const applications = "/v3/OS-OAUTH1/applications"

func withPages(c *config.Config) { c.OAuth.ConsentPage = true }

// request is a request token with the path of its page.
type request struct {
	consumer, token sandbox.Credentials
	link            string
}

func newRequest(e *harness.Env, projectID, callback string) request {
	e.T.Helper()
	consumer := e.Consumer()
	token := harness.Must(e.Client.OAuthToken(e.T.Context(), sandbox.RequestToken(consumer, projectID).With("oauth_callback", callback)))(e.T)
	return request{consumer, token, "/v3/OS-OAUTH1/authorize?oauth_token=" + token.Key}
}

// browser keeps one cookie and the last page. A copy is a second browser with the same cookie.
type browser struct {
	e      *harness.Env
	header http.Header
	cookie *http.Cookie
	page   page
}

// page is an answer as a person and their browser read it.
type page struct {
	*sandbox.Response
	text, verifier string
	// action, csrf and browser are those of the forms, and links the page's other addresses.
	action, csrf, browser string
	links                 []string
	ticked                []string
}

func newBrowser(e *harness.Env) *browser { return &browser{e: e, header: http.Header{}} }

func (b *browser) copy() *browser {
	other := *b
	other.header = b.header.Clone()
	return &other
}

func (b *browser) request(method, path string, form url.Values) sandbox.Request {
	r := sandbox.Request{Method: method, Path: path, Header: b.header, Body: form.Encode()}
	if form != nil {
		r = r.WithHeader("Content-Type", "application/x-www-form-urlencoded")
	}
	if b.cookie != nil {
		r = r.WithHeader("Cookie", b.cookie.Name+"="+b.cookie.Value)
	}
	return r
}

// send follows redirects within the pages, and checks the headers of each answer.
func (b *browser) send(r sandbox.Request) *browser {
	t := b.e.T
	t.Helper()
	resp := b.e.Do(r)
	checkHeaders(t, resp)
	if line := resp.Header.Get("Set-Cookie"); line != "" {
		b.cookie = harness.Must(http.ParseSetCookie(line))(t)
	}
	if next := resp.Header.Get("Location"); strings.HasPrefix(next, "/") {
		next, _, _ = strings.Cut(next, "#")
		return b.open(next)
	}
	b.page = readPage(t, resp)
	return b
}

func checkHeaders(t testing.TB, resp *sandbox.Response) {
	t.Helper()
	for name, parts := range map[string][]string{
		"Content-Type":            {"text/html; charset=utf-8"},
		"Cache-Control":           {"no-store"},
		"Referrer-Policy":         {"same-origin"},
		"X-Content-Type-Options":  {"nosniff"},
		"X-Openstack-Request-Id":  {"req-"},
		"Content-Security-Policy": {"default-src 'none'", "frame-ancestors 'none'", "base-uri 'none'"},
	} {
		for _, part := range parts {
			if got := resp.Header.Get(name); !strings.Contains(got, part) {
				t.Fatalf("%s is %q, without %q, on %s", name, got, part, resp)
			}
		}
	}
}

func readPage(t testing.TB, resp *sandbox.Response) page {
	t.Helper()
	p := page{Response: resp}
	var text strings.Builder
	forms, tokens := 0, 0
	for node := range harness.Must(html.Parse(strings.NewReader(string(resp.Body))))(t).Descendants() {
		attributes := map[string]string{}
		for _, a := range node.Attr {
			attributes[a.Key] = a.Val
		}
		_, checked := attributes["checked"]
		switch {
		case node.Type == html.TextNode:
			if node.Parent.Data != "style" {
				text.WriteString(node.Data)
			}
		case node.Data == "script", attributes["src"] != "":
			t.Errorf("a script or an asset in %s", resp)
		case node.Data == "form":
			if attributes["method"] == "post" {
				p.action, forms = attributes["action"], forms+1
			}
		case node.Data == "a":
			p.links = append(p.links, attributes["href"])
		case attributes["name"] == "csrf" && attributes["value"] != "":
			p.csrf, tokens = attributes["value"], tokens+1
		case attributes["name"] == "browser":
			p.browser = attributes["value"]
		case attributes["id"] == "verifier":
			p.verifier = node.FirstChild.Data
		case checked:
			p.ticked = append(p.ticked, attributes["value"])
		}
	}
	harness.Equal(t, "forms with a CSRF token", tokens, forms)
	p.text = strings.Join(strings.Fields(text.String()), " ")
	return p
}

func (b *browser) open(path string) *browser {
	b.e.T.Helper()
	return b.send(b.request(http.MethodGet, path, nil))
}

// form is the request that a form of the last page would make.
func (b *browser) form(action string, fields url.Values) sandbox.Request {
	form := url.Values{"action": {action}, "csrf": {b.page.csrf}}
	maps.Copy(form, fields)
	return b.request(http.MethodPost, b.page.action, form)
}

func (b *browser) submit(action string, fields url.Values) *browser {
	b.e.T.Helper()
	return b.send(b.form(action, fields))
}

func credentials(user sandbox.User) url.Values {
	return url.Values{"name": {user.Name}, "domain": {"Default"}, "password": {user.Password}}
}

func (b *browser) signIn(user sandbox.User) *browser {
	b.e.T.Helper()
	return b.submit("password", credentials(user))
}

func (b *browser) paste(token string) *browser {
	b.e.T.Helper()
	return b.submit("token", url.Values{"token": {token}})
}

// approve grants the roles that are ticked.
func (b *browser) approve() *browser {
	b.e.T.Helper()
	return b.submit("approve", url.Values{"role": b.page.ticked})
}

// shows ends the test unless the last page has that status and each phrase.
func (b *browser) shows(status int, phrases ...string) *browser {
	b.e.T.Helper()
	if b.page.Status != status {
		b.e.T.Fatalf("want %d, got %d: %s", status, b.page.Status, b.page.text)
	}
	for _, phrase := range phrases {
		if !strings.Contains(b.page.text, phrase) {
			b.e.T.Fatalf("no %q in: %s", phrase, b.page.text)
		}
	}
	return b
}

func roleIDs(e *harness.Env, names ...string) (ids []string) {
	e.T.Helper()
	for _, name := range names {
		ids = append(ids, harness.Must(e.Admin.RoleID(e.T.Context(), name))(e.T))
	}
	return ids
}

// wantAudited checks how often the replicas together have logged an event. It waits for lines that are late.
func wantAudited(t *testing.T, event string, want int, replicas ...*harness.Env) {
	t.Helper()
	var got int
	harness.Eventually(t, "the log has the audit events "+event, func() bool {
		got = 0
		for _, e := range replicas {
			got += strings.Count(e.Proxy.Log(), `"audit":"`+event+`"`)
		}
		return got >= want
	})
	harness.Equal(t, "audit events "+event, got, want)
}

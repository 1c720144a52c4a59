//go:build e2e

package clients

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// arrival is a request as it reaches the proxy, and the URL that its client signed.
// Every request goes to the proxy's own address, whatever host it names.
type arrival struct {
	signed, host, prefix string
	forwarded            map[string]string
	// link is the base of the URLs in answers, and "" if the signature must fail.
	link string
}

func (a arrival) of(r sandbox.Request) sandbox.Request {
	r = signedFor(r, a.signed+r.Path).WithHeader("Host", a.host)
	r.Path = a.prefix + r.Path
	for name, value := range a.forwarded {
		r = r.WithHeader("X-Forwarded-"+name, value)
	}
	return r
}

func selfLink(e *harness.Env, r sandbox.Request) string {
	e.T.Helper()
	var list struct{ Links struct{ Self string } }
	harness.Check(e.T, e.Expect(r, 200).Decode(&list))
	return list.Links.Self
}

func checkArrivals(t *testing.T, e *harness.Env, arrivals map[string]arrival) {
	consumer := e.Consumer()
	for name, a := range arrivals {
		t.Run(name, func(t *testing.T) {
			e, r := e.For(t), a.of(sandbox.RequestToken(consumer, unknownID))
			if a.link == "" {
				e.Refused(r, 401)
				return
			}
			e.Expect(r, 201)
			harness.Equal(t, "the link", selfLink(e, a.of(sandbox.Get(e.Admin.Token, sandbox.ConsumersPath))), a.link+sandbox.ConsumersPath)
			harness.Equal(t, "the challenge", e.Expect(a.of(sandbox.Get("", sandbox.ConsumersPath)), 401).Header.Get("WWW-Authenticate"), `Keystone uri="`+a.link+`/v3"`)
		})
	}
}

func TestASignatureIsCheckedAgainstThePublicURLThatTheHostNames(t *testing.T) {
	t.Parallel()
	const cloud, inner, second, six = "https://cloud.example/identity", "http://keystone.internal:5000", "https://cloud.example:5000", "https://[2001:db8::1]"
	e := harness.New(t, func(c *config.Config) {
		c.PublicURLs = []string{cloud + "/v3/", inner, second, six, "http://plain.example:80"}
	})
	checkArrivals(t, e, map[string]arrival{
		"prefix kept":                  {cloud, "cloud.example", "/identity", nil, cloud},
		"prefix stripped":              {cloud, "cloud.example", "", nil, cloud},
		"prefix replaced with a slash": {cloud, "cloud.example", "/", nil, cloud},
		"default port signed":          {"https://cloud.example:443/identity", "cloud.example", "/identity", nil, cloud},
		"default port in Host only":    {cloud, "cloud.example:443", "/identity", nil, cloud},
		"default port in the setting":  {"http://plain.example", "plain.example", "", nil, "http://plain.example:80"},
		"capitals in Host only":        {cloud, "Cloud.EXAMPLE", "/identity", nil, cloud},
		"capitals signed":              {"https://Cloud.EXAMPLE/identity", "Cloud.EXAMPLE", "", nil, cloud},
		"another host":                 {inner, "keystone.internal:5000", "", nil, inner},
		"its port dropped":             {inner, "keystone.internal", "", nil, inner},
		"another port of one host":     {second, "cloud.example:5000", "", nil, second},
		"an IPv6 address":              {six + ":443", "[2001:db8::1]", "", nil, six},

		"signed for the other host":  {inner, "cloud.example", "", nil, ""},
		"signed for http":            {"http://cloud.example/identity", "cloud.example", "/identity", nil, ""},
		"signed without the prefix":  {"https://cloud.example", "cloud.example", "", nil, ""},
		"signed for another port":    {"https://cloud.example:8443/identity", "cloud.example:8443", "/identity", nil, ""},
		"sent to an unknown prefix":  {cloud, "cloud.example", "/other", nil, ""},
		"an untrusted peer's header": {cloud, "keystone.internal", "", map[string]string{"Host": "cloud.example"}, ""},
	})
	wantMention(t, e.Refused(sandbox.RequestToken(unknown, unknownID), 401), "127.0.0.1", "public URLs")
}

var forwardedByIngress = map[string]string{"Proto": "https", "Host": "cloud.example", "Prefix": "/identity/"}

func TestWithoutPublicURLsForwardedHeadersOfAnUntrustedPeerCountForNothing(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.TrustedProxies = []string{"192.0.2.0/24"} })
	checkArrivals(t, e, map[string]arrival{
		"its own URL":        {"http://own.example", "own.example", "", forwardedByIngress, "http://own.example"},
		"a default port":     {"http://Own.example:80", "Own.example", "", nil, "http://Own.example"},
		"a prefix":           {"http://own.example/a/b", "own.example", "/a/b", nil, "http://own.example/a/b"},
		"the forwarded URL":  {"https://cloud.example/identity", "own.example", "", forwardedByIngress, ""},
		"a forwarded scheme": {"https://own.example", "own.example", "", map[string]string{"Proto": "https"}, ""},
		"a forwarded host":   {"http://cloud.example", "own.example", "", map[string]string{"Host": "cloud.example"}, ""},
		"a forwarded prefix": {"http://own.example/identity", "own.example", "", map[string]string{"Prefix": "/identity"}, ""},
	})
	a := arrival{host: "own.example", forwarded: forwardedByIngress}
	harness.Equal(t, "Keystone's link", selfLink(e, a.of(sandbox.Get(e.Admin.Token, "/v3/regions"))), "http://own.example/v3/regions")
}

func TestWithoutPublicURLsATrustedProxyNamesTheURL(t *testing.T) {
	t.Parallel()
	const cloud = "https://cloud.example/identity"
	e := harness.New(t, func(c *config.Config) { c.TrustedProxies = []string{"127.0.0.1"} })
	checkArrivals(t, e, map[string]arrival{
		"prefix stripped": {cloud, "own.example", "", forwardedByIngress, cloud},
		"prefix kept":     {cloud, "own.example", "/identity", forwardedByIngress, cloud},
		"two hops":        {"https://a.example", "own.example", "", map[string]string{"Proto": "HTTPS, http", "Host": "a.example, b.example"}, "https://a.example"},
		"nonsense":        {"http://own.example", "own.example", "", map[string]string{"Proto": "ftp", "Host": `a"b/c`, "Prefix": "@d"}, "http://own.example"},
		"the inner URL":   {"http://own.example", "own.example", "", forwardedByIngress, ""},
	})
}

func TestPlaintextIsRefusedWhereTheRequestMayHaveComeOverPublicHTTP(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) {
		c.PublicURLs = []string{"http://" + loopback, "https://tls.example", "http://plain.example", "https://both.example", "http://both.example:5000"}
		c.TrustedProxies = []string{"127.0.0.1"}
	})
	consumer, https := e.Consumer(), map[string]string{"Proto": "https"}
	plaintext := func(host string, forwarded map[string]string) sandbox.Request {
		return arrival{host: host, forwarded: forwarded}.of(sandbox.RequestToken(consumer, unknownID)).With("oauth_signature_method", "PLAINTEXT")
	}
	for _, r := range []sandbox.Request{plaintext(loopback, nil), plaintext("tls.example", nil), plaintext("both.example", https)} {
		e.Expect(r, 201)
	}
	for _, r := range []sandbox.Request{plaintext("plain.example", nil), plaintext("plain.example", https), plaintext("both.example", nil)} {
		wantMention(t, e.Refused(r, 400), "PLAINTEXT needs https")
	}
	shared := harness.Shared(t)
	consumer = shared.Consumer()
	wantMention(t, shared.Refused(plaintext("own.example", https), 400), "PLAINTEXT needs https")
}

const loopback = "127.0.0.1"

// behindIngress starts a proxy behind a server that ends TLS and swaps the
// public prefix for another. The Env's requests go to that server.
func behindIngress(t *testing.T, k *sandbox.Keystone, public, inner string) *harness.Env {
	ingress := httptest.NewUnstartedServer(nil)
	t.Cleanup(ingress.Close)
	publicURL := "https://" + ingress.Listener.Addr().String() + public
	e := harness.NewOn(t, k, func(c *config.Config) { c.PublicURLs = []string{publicURL} })
	upstream := harness.Must(url.Parse(e.Proxy.URL + inner))(t)
	ingress.Config.Handler = http.StripPrefix(public, &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(upstream)
		r.Out.Host = r.In.Host
	}})
	ingress.StartTLS()
	e = e.At(publicURL)
	e.Client.HTTP = ingress.Client()
	return e
}

// checkWholeFlow also checks that the guards hold, and that Keystone's links are public.
func checkWholeFlow(e *harness.Env, user sandbox.User) {
	e.T.Helper()
	token := e.Token(e.Delegate(e.Consumer(), user).Mint())
	validated := harness.Must(e.Expect(sandbox.Validate(e.Admin.Token, token.ID), 200).Token())(e.T)
	harness.Equal(e.T, "the methods", validated.Methods, []string{"oauth1"})
	e.Refused(sandbox.Get(token.ID, "/v3/OS-TRUST/trusts?trustor_user_id="+user.ID), 403)
	harness.Equal(e.T, "Keystone's link", selfLink(e, sandbox.Get(token.ID, "/v3/regions")), e.Client.URL+"/v3/regions")
}

func TestTheWholeFlowWorksBehindTLSOffloadAndUnderPrefixes(t *testing.T) {
	t.Parallel()
	// This Keystone serves at the root and under /keystone. Its links show which was called.
	k := harness.Sibling(t, sandbox.KeystoneOptions{
		Workers: 1, Conf: "[oslo_middleware]\nenable_proxy_headers_parsing = true",
		Args: []string{"--route", "^/keystone/ setscriptname:/keystone", "--route", "^/keystone(/.*) setpathinfo:$1"},
	})
	user := harness.On(t, k).User()
	for name, prefix := range map[string]struct{ public, atProxy, atKeystone string }{
		"stripped":                       {"/identity", "", ""},
		"kept":                           {"/identity", "/identity", ""},
		"with v3 in it":                  {"/api/v3/identity", "/api/v3/identity", ""},
		"Keystone's own":                 {"/keystone", "/keystone", "/keystone"},
		"Keystone's own, stripped":       {"/keystone", "", "/keystone"},
		"Keystone's own, under a second": {"/cloud/keystone", "/keystone", "/keystone"},
	} {
		t.Run(name, func(t *testing.T) {
			mounted := *k
			mounted.URL += prefix.atKeystone
			checkWholeFlow(behindIngress(t, &mounted, prefix.public, prefix.atProxy), user)
		})
	}
}

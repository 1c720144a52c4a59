package proxy

import (
	"fmt"
	"log"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/labstack/echo/v4"
	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Options are a Proxy's parts and settings. URLs have no /v3 and no trailing slash.
type Options struct {
	Service *oauth.Service

	KeystoneURL  string
	Transport    http.RoundTripper
	PreserveHost bool

	PublicURLs     []string
	TrustedProxies []netip.Prefix
	NativeFallback bool

	// Consent turns the pages on. Their cookie is sealed with keys derived from
	// CookieKeys: the first seals, and all open.
	Consent    *oauth.Consent
	CookieKeys [][]byte

	// Log takes the audit events, whatever its level.
	Log      zerolog.Logger
	Observer Observer
}

// Observer counts what a Proxy does. Each route and reason is from a fixed set.
type Observer interface {
	Request(route string, status int, took time.Duration)
	Refusal(reason string)
	Token(reused bool)
	// Fallback is a request that Keystone's built-in OAuth1 served.
	Fallback(route string)
}

// Proxy is the handler of the public listener.
type Proxy struct {
	opts     Options
	service  *oauth.Service
	keystone *url.URL
	public   []endpoint
	// prefixes are the paths before /v3 that are not sent on to Keystone.
	prefixes []string
	cookies  cookieSeal
	echo     *echo.Echo
	errorLog *log.Logger
}

// New fails only for a URL that does not parse, or for pages without a key.
func New(opts Options) (*Proxy, error) {
	keystone, err := url.Parse(opts.KeystoneURL)
	if err != nil {
		return nil, fmt.Errorf("keystone URL: %w", err)
	}
	p := &Proxy{opts: opts, service: opts.Service, keystone: keystone, errorLog: log.New(opts.Log, "", 0)}
	for _, raw := range opts.PublicURLs {
		u, err := url.Parse(raw)
		if err != nil {
			return nil, fmt.Errorf("public URL: %w", err)
		}
		p.public = append(p.public, endpoint{scheme: u.Scheme, host: u.Host, prefix: u.EscapedPath()})
		p.prefixes = append(p.prefixes, u.EscapedPath())
	}
	p.prefixes = append(p.prefixes, keystone.EscapedPath())
	if opts.Consent != nil {
		if p.cookies, err = newCookieSeal(opts.CookieKeys); err != nil {
			return nil, err
		}
	}
	p.echo = p.newRouter()
	return p, nil
}

func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c, start := &call{Proxy: p, w: w, req: r, route: "passthrough"}, time.Now()
	defer func() { p.opts.Observer.Request(c.route, c.status, time.Since(start)) }()
	if err := c.serve(); err != nil {
		c.fail(err)
	}
}

func (c *call) serve() (err error) {
	c.locate()
	if c.target, err = readTarget(c.req.URL, c.prefixes); err != nil {
		return err
	}
	// Keystone takes a method in any letter case.
	method := strings.ToUpper(c.req.Method)
	switch class := c.target.class; {
	case class == classOAuth:
		c.serveRoute(method)
		return nil
	case class == classGuarded:
		return c.guardCaller()
	case class == classAssertion && method == http.MethodPost:
		return c.guardAssertion()
	case class == classEC2 && method == http.MethodPost:
		return c.guardEC2()
	case class == classTokens && method == http.MethodPost:
		return c.login()
	case class == classTokens && (method == http.MethodGet || method == http.MethodHead):
		return c.validateToken(method == http.MethodHead)
	case class == classTokens && method == http.MethodDelete:
		return c.revokeToken()
	}
	if err := c.checkCaller(); err != nil {
		return err
	}
	return c.forward(nil)
}

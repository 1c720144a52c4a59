package proxy

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"time"

	"github.com/rs/cors"
	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/api"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/guard"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/pages"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/upstream"
)

// Options are a Proxy's parts and settings. URLs have no /v3 and no trailing slash.
type Options struct {
	Service *oauth.Service

	KeystoneURL  string
	Transport    http.RoundTripper
	PreserveHost bool
	// ReadAnswer, if set, reads up to limit bytes of an answer of Keystone that the
	// proxy needs whole. It may wait for memory.
	ReadAnswer func(resp *http.Response, limit int64) ([]byte, error)

	PublicURLs     []string
	TrustedProxies []netip.Prefix
	NativeFallback bool

	// RFC7239 uses the header Forwarded in place of X-Forwarded-*, both from trusted
	// proxies and toward Keystone.
	RFC7239 bool
	// AllowedOrigins may call the API from a script in a browser. "*" is any.
	AllowedOrigins []string

	// Consent turns the pages on. Their cookie is sealed with keys derived from
	// CookieKeys: the first seals, and all open.
	Consent    *oauth.Consent
	CookieKeys [][]byte
	Pages      PageOptions

	// Log takes the audit events, whatever its level.
	Log      zerolog.Logger
	Observer Observer
}

// PageOptions say how the pages look, and how people sign in on them.
type PageOptions struct {
	// Title is the cloud's name. Empty means "OpenStack identity".
	Title string
	SSO   []SSOProvider
	// NoPasswords hides the password form, and refuses it.
	NoPasswords bool
	// HelpURL, if set, is where the pages send a person who needs help.
	HelpURL string
}

// SSOProvider is one button for single sign-on.
type SSOProvider struct {
	// Name is what people see. The others are ids in Keystone's federation API.
	Name, IdentityProvider, Protocol string
	// LogoutURL, if set, ends the person's single sign-on. It is a URL, or a path on the page's host.
	LogoutURL string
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
	site    *request.Site
	replies reply.Options
	api     *api.API
	guard   *guard.Guard
	// pages is nil without Options.Consent.
	pages *pages.Pages
	// cors is nil without Options.AllowedOrigins.
	cors *cors.Cors
}

// New fails only for a URL that does not parse, or for pages without a key.
func New(opts Options) (*Proxy, error) {
	keystoneURL, err := url.Parse(opts.KeystoneURL)
	if err != nil {
		return nil, fmt.Errorf("keystone URL: %w", err)
	}
	site, err := request.NewSite(request.SiteOptions{
		PublicURLs: opts.PublicURLs, Keystone: keystoneURL, TrustedProxies: opts.TrustedProxies, RFC7239: opts.RFC7239, Log: opts.Log,
	})
	if err != nil {
		return nil, err
	}
	keystone := upstream.New(upstream.Options{
		URL: keystoneURL, Transport: opts.Transport, PreserveHost: opts.PreserveHost, RFC7239: opts.RFC7239,
		ReadAnswer: opts.ReadAnswer, Log: opts.Log,
	})
	p := &Proxy{
		site:    site,
		cors:    newCORS(opts.AllowedOrigins),
		replies: reply.Options{Log: opts.Log, Observer: opts.Observer},
		guard:   guard.New(opts.Service, keystone),
		api: api.New(api.Options{
			Service: opts.Service, NativeFallback: opts.NativeFallback, NoPages: opts.Consent == nil,
			Keystone: keystone, Observer: opts.Observer, Log: opts.Log,
		}),
	}
	if opts.Consent != nil {
		if p.pages, err = newPages(opts, keystone); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func newPages(opts Options, keystone *upstream.Keystone) (*pages.Pages, error) {
	o := pages.Options{
		Consent: opts.Consent, CookieKeys: opts.CookieKeys, NativeFallback: opts.NativeFallback,
		Title: opts.Pages.Title, NoPasswords: opts.Pages.NoPasswords, HelpURL: opts.Pages.HelpURL, Keystone: keystone,
	}
	for _, p := range opts.Pages.SSO {
		o.Providers = append(o.Providers, pages.Provider{Name: p.Name, IdentityProvider: p.IdentityProvider, Protocol: p.Protocol, LogoutURL: p.LogoutURL})
	}
	return pages.New(o)
}

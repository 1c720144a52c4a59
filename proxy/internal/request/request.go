package request

import (
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Site is what the proxy knows of its own addresses, and of the balancers in front of it.
type Site struct {
	public []Endpoint
	// prefixes are the paths before /v3 that are not sent on to Keystone.
	prefixes       []string
	trustedProxies []netip.Prefix
	rfc7239        bool
	// log writes at most once a minute.
	log zerolog.Logger
}

// SiteOptions are a Site's settings. URLs have no /v3 and no trailing slash.
type SiteOptions struct {
	PublicURLs     []string
	Keystone       *url.URL
	TrustedProxies []netip.Prefix
	// RFC7239 reads the header Forwarded in place of X-Forwarded-*.
	RFC7239 bool
	Log     zerolog.Logger
}

// NewSite fails for a public URL that does not parse.
func NewSite(opts SiteOptions) (*Site, error) {
	s := &Site{
		prefixes: []string{opts.Keystone.EscapedPath()}, trustedProxies: opts.TrustedProxies, rfc7239: opts.RFC7239,
		log: opts.Log.Sample(&zerolog.BurstSampler{Burst: 1, Period: time.Minute}),
	}
	for _, raw := range opts.PublicURLs {
		u, err := url.Parse(raw)
		if err != nil {
			return nil, fmt.Errorf("public URL: %w", err)
		}
		s.public = append(s.public, Endpoint{Scheme: u.Scheme, Host: u.Host, Prefix: u.EscapedPath()})
		s.prefixes = append(s.prefixes, u.EscapedPath())
	}
	return s, nil
}

// Request is what a client asked. It never changes, and nobody may change the
// *http.Request or the body that it hands out.
type Request struct {
	site   *Site
	raw    *http.Request
	path   Path
	origin Origin
	// body is nil unless the Request comes from WithBody.
	body []byte
}

// Read looks at a request's line and headers, and leaves its body unread. It fails
// for an ambiguous path. The Request is returned even then, for the refusal's audit event.
func (s *Site) Read(raw *http.Request) (*Request, error) {
	path, err := readPath(raw.URL, s.prefixes)
	return &Request{site: s, raw: raw, path: path, origin: s.readOrigin(raw)}, err
}

// HTTP is the request as it arrived.
func (r *Request) HTTP() *http.Request { return r.raw }

// Context ends when the client goes away.
func (r *Request) Context() context.Context { return r.raw.Context() }

// Method is in upper case, because Keystone takes a method in any letter case.
func (r *Request) Method() string { return strings.ToUpper(r.raw.Method) }

// Path says which kind of route the request is for.
func (r *Request) Path() Path { return r.path }

// Origin says who sent the request, and to which address.
func (r *Request) Origin() Origin { return r.origin }

// Query is the parsed query, and nil if there is none.
func (r *Request) Query() url.Values {
	if r.raw.URL.RawQuery == "" {
		return nil
	}
	return r.raw.URL.Query()
}

// Sibling is the path to forward for another route, given escaped and without /v3.
// It keeps any unknown prefix of this request, under which Keystone may be mounted.
func (r *Request) Sibling(route string) string {
	return withoutPrefix((&url.URL{Path: r.path.Mount}).EscapedPath()+"/v3"+route, r.site.prefixes)
}

// BadBody is the refusal of a body. Its message is formatted as by fmt.Sprintf.
func BadBody(format string, args ...any) error {
	return oauth.Refusal(oauth.Malformed, "bad_body", format, args...)
}

// BadParameter is the refusal of an OAuth or query parameter.
func BadParameter(format string, args ...any) error {
	return oauth.Refusal(oauth.Malformed, "bad_parameter", format, args...)
}

package pages

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// The pages' paths, under /v3.
const (
	pagesPath            = "/OS-OAUTH1/"
	authorizePagePath    = pagesPath + "authorize"
	applicationsPagePath = pagesPath + "applications"
	ssoPath              = pagesPath + "sso"
)

// route is one page. Its forms post to the page itself.
type route struct {
	// name is its label in metrics and logs.
	name    string
	methods []string
	show    func(*visit) error
}

var getAndPost = []string{http.MethodGet, http.MethodHead, http.MethodPost}

// routes is the table of the pages, by path.
var routes = map[string]route{
	authorizePagePath:    {"authorize_page", getAndPost, (*visit).authorizePage},
	applicationsPagePath: {"applications_page", getAndPost, (*visit).applicationsPage},
	ssoPath:              {"sso", getAndPost, (*visit).ssoPage},
}

// Options are the pages' parts and settings.
type Options struct {
	Consent *oauth.Consent
	// CookieKeys seal the cookie: the first seals, and all open.
	CookieKeys [][]byte
	// NativeFallback makes the pages mention grants that only Keystone's built-in OAuth1 holds.
	NativeFallback bool
	// Keystone takes the browsers that the pages send to its WebSSO.
	Keystone Forwarder

	// Title is the cloud's name, at the top of each page.
	Title string
	// HelpURL, if set, is where people reach an administrator.
	HelpURL string
	// Providers each get a button for single sign-on.
	Providers []Provider
	// NoPasswords hides the password form, and refuses it.
	NoPasswords bool
}

// Pages answers browsers.
type Pages struct {
	consent        *oauth.Consent
	keystone       Forwarder
	cookies        cookieSeal
	nativeFallback bool
	title, helpURL string
	providers      []Provider
	noPasswords    bool
}

// New fails without a usable key.
func New(opts Options) (*Pages, error) {
	cookies, err := newCookieSeal(opts.CookieKeys)
	if err != nil {
		return nil, err
	}
	return &Pages{
		consent: opts.Consent, keystone: opts.Keystone, cookies: cookies, nativeFallback: opts.NativeFallback,
		title: cmp.Or(opts.Title, "OpenStack identity"), helpURL: opts.HelpURL, providers: opts.Providers, noPasswords: opts.NoPasswords,
	}, nil
}

// Has reports whether a path is that of a page.
func Has(path request.Path) bool {
	_, ok := routes[path.API]
	return ok
}

// Serve answers a request for a path that Has accepts. Errors are shown as pages,
// so it returns one only for a wrong method, or if no page could be made.
func (p *Pages) Serve(w *reply.Writer, r *request.Request) error {
	page := routes[r.Path().API]
	if !slices.Contains(page.methods, r.Method()) {
		w.Route = reply.OtherOAuthRoute
		w.Header().Set("Allow", "OPTIONS, "+strings.Join(page.methods, ", "))
		if r.Method() == http.MethodOptions {
			return w.NoContent()
		}
		return reply.ErrWrongMethod
	}
	w.Route = page.name
	v := &visit{Pages: p, w: w, r: r}
	v.recall()
	v.setPlace("")
	if err := page.show(v); err != nil {
		return v.showProblem(err)
	}
	return nil
}

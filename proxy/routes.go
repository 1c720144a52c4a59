package proxy

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// route is one line of the API. Its path is under /v3, and its first method and
// that path are the spelling of Keystone's built-in OAuth1.
type route struct {
	name    string
	methods []string
	path    string
	handle  func(*call) error
}

//nolint:gosec // paths, not credentials
const (
	consumersPath    = "/OS-OAUTH1/consumers"
	accessTokensPath = "/users/:user/OS-OAUTH1/access_tokens"
	// referenceTokensPath is how the API reference spells accessTokensPath.
	referenceTokensPath = "/OS-OAUTH1/users/:user/access_tokens"

	pagesPath            = "/OS-OAUTH1/"
	authorizePagePath    = pagesPath + "authorize"
	applicationsPagePath = pagesPath + "applications"
)

// apiRoutes are all but POST /auth/tokens, which login picks from other logins by its body.
func apiRoutes() []route {
	get, post := []string{http.MethodGet, http.MethodHead}, []string{http.MethodPost}
	return []route{
		{"create_consumer", post, consumersPath, asUser((*call).createConsumer)},
		{"list_consumers", get, consumersPath, asUser((*call).listConsumers)},
		{"get_consumer", get, consumersPath + "/:id", asUser((*call).getConsumer)},
		{"update_consumer", []string{http.MethodPatch}, consumersPath + "/:id", asUser((*call).updateConsumer)},
		{"delete_consumer", []string{http.MethodDelete}, consumersPath + "/:id", asUser((*call).deleteConsumer)},
		{"request_token", post, "/OS-OAUTH1/request_token", (*call).issueRequestToken},
		{"authorize", []string{http.MethodPut, http.MethodPost}, "/OS-OAUTH1/authorize/:id", asUser((*call).authorize)},
		{"access_token", post, "/OS-OAUTH1/access_token", (*call).exchange},
		{"list_access_tokens", get, accessTokensPath, asUser((*call).listAccessTokens)},
		{"get_access_token", get, accessTokensPath + "/:id", asUser((*call).getAccessToken)},
		{"delete_access_token", []string{http.MethodDelete}, accessTokensPath + "/:id", asUser((*call).deleteAccessToken)},
		{"list_access_token_roles", get, accessTokensPath + "/:id/roles", asUser((*call).listRoles)},
		{"get_access_token_role", get, accessTokensPath + "/:id/roles/:role", asUser((*call).getRole)},
	}
}

// pageRoutes exist only with Options.Consent. Each page's forms post to the page itself.
func pageRoutes() []route {
	methods := []string{http.MethodGet, http.MethodHead, http.MethodPost}
	return []route{
		{"authorize_page", methods, authorizePagePath, asPage((*visit).authorizePage)},
		{"applications_page", methods, applicationsPagePath, asPage((*visit).applicationsPage)},
	}
}

var (
	errNoRoute     = oauth.Refusal(oauth.NotFound, "no_route", "The resource could not be found.")
	errWrongMethod = oauth.Refusal(oauth.WrongMethod, "wrong_method", "The method is not allowed for the requested URL.")
)

func (p *Proxy) newRouter() *echo.Echo {
	e := echo.New()
	e.HTTPErrorHandler = func(err error, ctx echo.Context) {
		switch {
		case errors.Is(err, echo.ErrNotFound):
			err = errNoRoute
		case errors.Is(err, echo.ErrMethodNotAllowed):
			err = errWrongMethod
		}
		callOf(ctx).fail(err)
	}
	if p.opts.Consent != nil {
		for _, r := range pageRoutes() {
			e.Match(r.methods, r.path, r.servePage)
		}
	}
	for _, r := range apiRoutes() {
		e.Match(r.methods, r.path, r.serve)
		if rest, ok := strings.CutPrefix(r.path, accessTokensPath); ok {
			e.Match(r.methods, referenceTokensPath+rest, r.serve)
		}
	}
	return e
}

func callOf(ctx echo.Context) *call { return ctx.Response().Writer.(*call) }

// serveRoute has Echo route by the path as Keystone would read it.
func (c *call) serveRoute(method string) {
	c.route = "oauth_other"
	c.echo.ServeHTTP(c, &http.Request{Method: method, URL: &url.URL{Path: c.target.api}})
}

func (r route) serve(ctx echo.Context) error {
	// In Echo, a last parameter takes all further segments.
	if slices.ContainsFunc(ctx.ParamValues(), func(v string) bool { return strings.Contains(v, "/") }) {
		return errNoRoute
	}
	c := callOf(ctx)
	c.route, c.params = r.name, ctx
	// Like Keystone, it refuses an oversized body even where none is read.
	if err := c.readBody(); err != nil {
		return err
	}
	err := r.handle(c)
	if c.mayFallBack(err) && c.userID != "" {
		return c.fallBack(r)
	}
	return err
}

func (r route) servePage(ctx echo.Context) error {
	c := callOf(ctx)
	c.route = r.name
	return r.handle(c)
}

// asUser makes a handler for a route that needs a Keystone token.
func asUser(handle func(*call, oauth.Caller) error) func(*call) error {
	return func(c *call) error {
		caller, err := c.identify()
		if err != nil {
			return err
		}
		return handle(c, caller)
	}
}

func (c *call) param(name string) string { return c.params.Param(name) }

package api

import (
	"errors"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"
	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/upstream"
)

// Observer counts what the API does.
type Observer interface {
	// Token is a Keystone token that a consumer was given.
	Token(reused bool)
	// Fallback is a request that Keystone's built-in OAuth1 served.
	Fallback(route string)
}

// Options are the API's parts and settings.
type Options struct {
	Service *oauth.Service
	// NativeFallback hands Keystone what the store does not know.
	NativeFallback bool
	// NoPages says that nobody can approve in a browser.
	NoPages  bool
	Keystone *upstream.Keystone
	Observer Observer
	Log      zerolog.Logger
}

// API answers the OS-OAUTH1 routes.
type API struct {
	service        *oauth.Service
	nativeFallback bool
	noPages        bool
	keystone       *upstream.Keystone
	observer       Observer
	log            zerolog.Logger
	echo           *echo.Echo
}

// New gives Echo the table of routes.
func New(opts Options) *API {
	a := &API{
		service: opts.Service, nativeFallback: opts.NativeFallback, noPages: opts.NoPages, keystone: opts.Keystone,
		observer: opts.Observer, log: opts.Log, echo: echo.New(),
	}
	for _, r := range a.routes() {
		a.echo.Match(r.methods, r.path, a.handler(r, true))
		if rest, ok := strings.CutPrefix(r.path, accessTokensPath); ok {
			a.echo.Match(r.methods, referenceTokensPath+rest, a.handler(r, true))
		}
	}
	for _, r := range a.controlRoutes() {
		a.echo.Match(r.methods, r.path, a.handler(r, false))
	}
	return a
}

// call is what a handler gets. The request's body has been read.
type call struct {
	w    *reply.Writer
	r    *request.Request
	echo echo.Context
}

// callKey is where Echo's context keeps the call.
const callKey = "call"

// param is a parameter of the route's path.
func (c call) param(name string) string { return c.echo.Param(name) }

var errNoRoute = oauth.Refusal(oauth.NotFound, "no_route", "The resource could not be found.")

// Serve answers a request of the class request.OAuth.
func (a *API) Serve(w *reply.Writer, r *request.Request) error {
	w.Route = reply.OtherOAuthRoute
	ctx := a.echo.NewContext(r.HTTP(), w)
	ctx.Set(callKey, call{w: w, r: r, echo: ctx})
	// Echo's ServeHTTP would route by the path as it is spelled, and not as Keystone reads it.
	a.echo.Router().Find(r.Method(), r.Path().API, ctx)
	switch err := ctx.Handler()(ctx); {
	case errors.Is(err, echo.ErrNotFound):
		return errNoRoute
	case errors.Is(err, echo.ErrMethodNotAllowed):
		return reply.ErrWrongMethod
	default:
		return err
	}
}

// handler does what all routes have in common.
func (a *API) handler(r route, builtInHasIt bool) echo.HandlerFunc {
	return func(ctx echo.Context) error {
		// In Echo, a last parameter takes all further segments.
		if slices.ContainsFunc(ctx.ParamValues(), func(v string) bool { return strings.Contains(v, "/") }) {
			return errNoRoute
		}
		c, err := echo.ContextGet[call](ctx, callKey)
		if err != nil {
			return reply.Internal(err)
		}
		c.w.Route = r.name
		// Like Keystone, it refuses an oversized body even where none is needed.
		if c.r, err = c.r.WithBody(); err != nil {
			return err
		}
		err = r.handle(c)
		// UserID is empty on a signed route, which falls back in refuseSigned instead.
		if builtInHasIt && a.mayFallBack(err) && c.w.UserID != "" {
			return a.fallBack(c, r)
		}
		return err
	}
}

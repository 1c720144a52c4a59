package proxy

import (
	"net/http"

	"github.com/oauthproxy/oauth-proxy/proxy/internal/pages"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

func (p *Proxy) ServeHTTP(client http.ResponseWriter, raw *http.Request) {
	r, err := p.site.Read(raw)
	w := reply.NewWriter(client, r, &p.replies)
	defer w.Finish()
	if p.cors != nil && !p.isPage(r) {
		w.AddHeaders = p.addCORS
	}
	if err == nil {
		err = p.dispatch(w, r)
	}
	if err != nil {
		w.Fail(err)
	}
}

// dispatch hands a request to the part that serves it. A part either answers, or
// returns an error and has written nothing.
func (p *Proxy) dispatch(w *reply.Writer, r *request.Request) error {
	switch class, method := r.Path().Class, r.Method(); {
	case method == http.MethodConnect:
		w.Header().Set("Allow", "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS")
		return reply.ErrWrongMethod
	case p.isPage(r):
		return p.pages.Serve(w, r)
	case p.pages != nil && p.pages.HasWebSSO(r):
		return p.pages.ServeWebSSO(w, r)
	case p.ownsPreflight(r):
		w.Route = reply.OtherOAuthRoute
		return w.NoContent()
	case class == request.OAuth:
		return p.api.Serve(w, r)
	case class == request.Closed:
		return p.guard.Closed(w, r)
	case class == request.Assertion && method == http.MethodPost:
		return p.guard.Assertion(w, r)
	case class == request.EC2 && method == http.MethodPost:
		return p.guard.EC2(w, r)
	case class == request.Tokens && method == http.MethodPost:
		return p.login(w, r)
	case class == request.Tokens && (method == http.MethodGet || method == http.MethodHead):
		return p.guard.Validate(w, r)
	case class == request.Tokens && method == http.MethodDelete:
		return p.guard.Revoke(w, r)
	default:
		return p.guard.Ordinary(w, r)
	}
}

func (p *Proxy) isPage(r *request.Request) bool {
	return r.Path().Class == request.OAuth && p.pages != nil && pages.Has(r.Path())
}

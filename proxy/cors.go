package proxy

import (
	"net/http"
	"slices"
	"strings"

	"github.com/rs/cors"

	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// newCORS returns nil without origins, which the library would take for "any".
// It allows no cookies: the API uses none.
func newCORS(origins []string) *cors.Cors {
	if len(origins) == 0 {
		return nil
	}
	return cors.New(cors.Options{
		AllowedOrigins: origins,
		AllowedMethods: []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete},
		AllowedHeaders: []string{"Authorization", "Content-Type", "Requested-Project-Id", "X-Auth-Token", "X-Openstack-Request-Id", "X-Subject-Token"},
		ExposedHeaders: []string{"Retry-After", "WWW-Authenticate", "X-OAuth1-Reason", "X-Openstack-Request-Id", "X-Revoked-Count", "X-Subject-Token"},
		MaxAge:         600,
		// The library only sets headers, and the proxy sends the answer.
		OptionsPassthrough: true,
	})
}

// addCORS sets the CORS headers on an answer. A preflight gets those of a preflight.
func (p *Proxy) addCORS(w http.ResponseWriter, r *http.Request) {
	p.cors.ServeHTTP(w, r, func(http.ResponseWriter, *http.Request) {})
}

// ownsPreflight reports whether r is a browser's preflight for a request that the API
// will answer. A login's preflight has no body to sort it by, but only a signed login
// asks for the header Authorization. Keystone answers all others.
func (p *Proxy) ownsPreflight(r *request.Request) bool {
	h := r.HTTP().Header
	if p.cors == nil || r.Method() != http.MethodOptions || h.Get("Access-Control-Request-Method") == "" {
		return false
	}
	asked := strings.FieldsFunc(strings.ToLower(strings.Join(h["Access-Control-Request-Headers"], ",")), func(c rune) bool { return c == ',' || c == ' ' })
	return r.Path().Class == request.OAuth ||
		r.Path().Class == request.Tokens && slices.Contains(asked, "authorization") && p.cors.OriginAllowed(r.HTTP())
}

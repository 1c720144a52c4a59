package guard

import (
	"errors"
	"net/http"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/upstream"
)

// deadToken takes the place of a token that must not count. Keystone then
// answers as it does for any invalid one, on routes that need none too.
const deadToken oauth.Secret = "invalid"

// Guard has one method for each kind of request that goes on to Keystone.
type Guard struct {
	service  *oauth.Service
	keystone *upstream.Keystone
}

// New returns a Guard that asks service what a token is.
func New(service *oauth.Service, keystone *upstream.Keystone) *Guard {
	return &Guard{service: service, keystone: keystone}
}

// Ordinary forwards a request that any token may make, unless its delegation has ended.
func (g *Guard) Ordinary(w *reply.Writer, r *request.Request) (err error) {
	// A client whose address lacks /v3 sends its login here.
	if r.Method() == http.MethodPost && strings.HasSuffix(r.HTTP().URL.Path, "/auth/tokens") {
		if r, err = r.WithBody(); err != nil {
			return err
		}
		if r.HoldsGrantSecret() {
			return request.BadBody("A login goes to /v3/auth/tokens. Nothing was sent to Keystone. Add /v3 to the auth URL.")
		}
	}
	replacement, err := g.replaceEndedCaller(r)
	if err != nil {
		return err
	}
	return g.keystone.Forward(w, r, upstream.Changes{Caller: replacement, Review: g.refuseSuspendedCaller(r)})
}

// replaceEndedCaller returns deadToken if the caller's delegation has ended, and
// otherwise "". Keystone would accept such a token until its trust is deleted.
func (g *Guard) replaceEndedCaller(r *request.Request) (oauth.Secret, error) {
	token, err := r.Caller()
	if err != nil {
		return "", err
	}
	if err = g.service.CheckCaller(r.Context(), token); errors.Is(err, oauth.ErrBadCaller) {
		return deadToken, nil
	}
	return "", err
}

// Closed keeps a delegated token from a closed route, such as trusts and credentials.
// Only a token that Keystone has shown to be ordinary goes on: one that is invalid now
// may be valid a moment later.
func (g *Guard) Closed(w *reply.Writer, r *request.Request) error {
	w.Route = "guarded"
	token, err := r.Caller()
	if err != nil {
		return err
	}
	if token != "" {
		switch err := g.service.Screen(r.Context(), token); {
		case errors.Is(err, oauth.ErrTokenNotFound) && len(token) < request.ShortestToken:
			// Keystone accepts it as a caller but does not know it as a token, so it is the admin_token of keystone.conf.
		case errors.Is(err, oauth.ErrTokenNotFound), errors.Is(err, oauth.ErrBadCaller):
			token = deadToken
		case err != nil:
			return err
		}
	}
	return g.keystone.Forward(w, r, upstream.Changes{Caller: token})
}

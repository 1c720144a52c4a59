package proxy

import (
	"slices"

	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// login sorts a POST /v3/auth/tokens by its body. A grant's login is the API's,
// and any other is Keystone's.
func (p *Proxy) login(w *reply.Writer, r *request.Request) error {
	w.Route = "login"
	r, login, err := r.WithLogin()
	if err != nil {
		return err
	}
	methods, err := login.Methods()
	if err != nil {
		return err
	}
	if slices.Contains(methods, "oauth1") {
		return p.api.Login(w, r, login, methods)
	}
	if _, _, ours := login.GrantCredential(); ours && slices.Contains(methods, request.CredentialMethod) {
		return p.api.CredentialLogin(w, r, login, methods)
	}
	return p.guard.Login(w, r, login, methods)
}

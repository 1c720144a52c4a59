package upstream

import (
	"net/http"

	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// ForwardUnless forwards a request as it came. If refuse returns an error for the status
// and headers of Keystone's answer, it returns that error and has written nothing.
func (k *Keystone) ForwardUnless(w http.ResponseWriter, r *request.Request, refuse func(status int, header http.Header) error) error {
	return k.Forward(w, r, Changes{Review: func(a *Answer) error { return refuse(a.Status(), a.Header()) }})
}

package request

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// The names under which Keystone reads a token. The first is the usual one.
var (
	CallerHeaders  = []string{"X-Auth-Token", "X-Storage-Token"}
	SubjectHeaders = []string{"X-Subject-Token"}
)

// Caller is the token that makes the request, or "".
func (r *Request) Caller() (oauth.Secret, error) { return r.token(CallerHeaders) }

// Subject is the token that the request asks about, or "".
func (r *Request) Subject() (oauth.Secret, error) { return r.token(SubjectHeaders) }

// token refuses different values, which a server would join into one token that
// the proxy has not seen.
func (r *Request) token(names []string) (oauth.Secret, error) {
	token, single := r.SingleHeader(names...)
	if !single {
		return "", oauth.Refusal(oauth.Malformed, "bad_header", "The request has more than one value for %s.", names[0])
	}
	return oauth.Secret(token), nil
}

// SingleHeader returns the value that the named headers have in any spelling, or ""
// if they have none. single is false if they have different values.
func (r *Request) SingleHeader(names ...string) (found string, single bool) {
	for name, values := range r.raw.Header {
		if !slices.Contains(names, Dashed(name)) {
			continue
		}
		for _, value := range values {
			if found != "" && value != "" && value != found {
				return "", false
			}
			found = cmp.Or(found, value)
		}
	}
	return found, true
}

// Dashed is the header that a WSGI server takes this name for: to it, "_" and "-" are the same.
func Dashed(name string) string {
	if strings.Contains(name, "_") {
		return http.CanonicalHeaderKey(strings.ReplaceAll(name, "_", "-"))
	}
	return name
}

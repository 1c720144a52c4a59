package request

import (
	"bytes"
	"slices"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// ShortestToken is below the length of any Fernet or JWS token.
const ShortestToken = 128

// maxLoginMethods bounds the tokens that one login can have the proxy check.
const maxLoginMethods = 16

// Login is the body of a login, or of a request for a SAML assertion, as Keystone will read it.
type Login struct{ document, auth gjson.Result }

// WithLogin is WithBody for a body that is a login.
func (r *Request) WithLogin() (*Request, Login, error) {
	r, err := r.WithBody()
	if err != nil {
		return nil, Login{}, err
	}
	if _, err := r.MediaType(); err != nil {
		return nil, Login{}, err
	}
	login, err := parseLogin(r.body)
	return r, login, err
}

// parseLogin refuses a body that is not JSON, because Python reads more than JSON and
// could find a token in it. The exception is a body that is too short and plain to
// hold one: it counts as an empty login, so that the client gets Keystone's own refusal.
func parseLogin(body []byte) (Login, error) {
	document, err := parseJSON(body)
	if err == nil {
		return Login{document, Member(document, "auth")}, nil
	}
	plain := !bytes.ContainsFunc(body, func(r rune) bool { return r == 0 || r == '\\' || r > unicode.MaxASCII })
	if plain && len(body) < ShortestToken && !bytes.Contains(body, []byte("oauth1")) && !credentialSecret.Match(body) {
		return Login{}, nil
	}
	return Login{}, err
}

// Identity is auth.identity.
func (l Login) Identity() gjson.Result { return Member(l.auth, "identity") }

// AsksForTrust reports whether the scope is a trust.
func (l Login) AsksForTrust() bool { return Member(l.auth, "scope", "OS-TRUST:trust").Exists() }

// Methods returns the name of each login method once.
func (l Login) Methods() (methods []string, err error) {
	for _, method := range Member(l.Identity(), "methods").Array() {
		if name := exactly(method).Str; !slices.Contains(methods, name) {
			methods = append(methods, name)
		}
		if len(methods) > maxLoginMethods {
			return nil, BadBody("A login may name at most %d methods.", maxLoginMethods)
		}
	}
	return methods, nil
}

// Tokens are the Keystone tokens that these methods start from. Besides "token", the
// federated methods take one. Their names are the operator's choice, so under any
// other method an id counts as a token if it is long enough to be one.
func (l Login) Tokens(methods []string) (tokens []oauth.Secret) {
	identity := l.Identity()
	for _, method := range methods {
		id := Member(identity, method, "id")
		if id.Type == gjson.String && (method == "token" || len(id.Str) >= ShortestToken) {
			tokens = append(tokens, oauth.Secret(id.Str))
		}
	}
	return tokens
}

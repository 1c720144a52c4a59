package proxy

import (
	"bytes"
	"slices"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// maxLoginMethods bounds the tokens that one login can have the proxy check.
const maxLoginMethods = 16

// login sorts a POST /v3/auth/tokens: route 14 is answered here, and any other
// login is Keystone's unless it starts from a delegated token.
func (c *call) login() error {
	c.route = "login"
	identity, err := c.readIdentity()
	if err != nil {
		return err
	}
	methods, err := loginMethods(identity)
	if err != nil {
		return err
	}
	if !slices.Contains(methods, "oauth1") {
		return c.guardBodyTokens(loginTokens(identity, methods))
	}
	c.route = "authenticate"
	if _, err := c.readJSON(); err != nil {
		return err
	}
	switch {
	case len(methods) > 1:
		return errBody("The method oauth1 cannot be combined with another.")
	case !member(identity, "methods").IsArray():
		return errBody(`"methods" must be a list.`)
	case !member(identity, "oauth1").IsObject():
		return errBody(`Expecting to find "oauth1": {} in "identity".`)
	}
	return c.authenticate()
}

// loginMethods returns each once.
func loginMethods(identity gjson.Result) (methods []string, err error) {
	for _, method := range member(identity, "methods").Array() {
		if name := exactly(method).Str; !slices.Contains(methods, name) {
			methods = append(methods, name)
		}
		if len(methods) > maxLoginMethods {
			return nil, errBody("A login may name at most %d methods.", maxLoginMethods)
		}
	}
	return methods, nil
}

// loginTokens are the Keystone tokens that a login starts from. Besides "token",
// the federated methods take one, and their names are the operator's choice.
func loginTokens(identity gjson.Result, methods []string) (tokens []gjson.Result) {
	for _, method := range methods {
		id := member(identity, method, "id")
		if method == "token" || len(id.Str) >= shortestToken {
			tokens = append(tokens, id)
		}
	}
	return tokens
}

// readIdentity returns auth.identity of a body that may be meant for Keystone.
func (c *call) readIdentity() (gjson.Result, error) {
	if err := c.readBody(); err != nil {
		return gjson.Result{}, err
	}
	if _, err := c.mediaType(); err != nil {
		return gjson.Result{}, err
	}
	return identityOf(c.body)
}

// identityOf leaves a broken body for Keystone to refuse, if that is harmless:
// Python reads more than JSON, and must not find what the proxy has not seen.
func identityOf(body []byte) (gjson.Result, error) {
	document, err := parseJSON(body)
	if err == nil {
		return member(document, "auth", "identity"), nil
	}
	plain := !bytes.ContainsFunc(body, func(r rune) bool { return r == 0 || r == '\\' || r > unicode.MaxASCII })
	if plain && len(body) < shortestToken && !bytes.Contains(body, []byte("oauth1")) {
		return gjson.Result{}, nil
	}
	return gjson.Result{}, err
}

func errBody(format string, args ...any) error {
	return oauth.Refusal(oauth.Malformed, "bad_body", format, args...)
}

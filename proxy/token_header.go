package proxy

import (
	"errors"
	"net/http"
	"slices"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// The names under which Keystone reads a token. The first is the usual one.
var (
	callerHeaders  = []string{"X-Auth-Token", "X-Storage-Token"}
	subjectHeaders = []string{"X-Subject-Token"}
)

// deadToken takes the place of a token that must not count. Keystone then
// answers as it does for any invalid one, on routes that need none too.
const deadToken = "invalid"

// tokensIn returns up to two different values of the headers, in any spelling.
func tokensIn(h http.Header, names []string) (tokens []string) {
	for name, values := range h {
		if !slices.Contains(names, dashed(name)) {
			continue
		}
		for _, value := range values {
			if value != "" && len(tokens) < 2 && !slices.Contains(tokens, value) {
				tokens = append(tokens, value)
			}
		}
	}
	return tokens
}

// setToken leaves one header in the usual spelling, or none for "".
func (c *call) setToken(names []string, token string) {
	for name := range c.req.Header {
		if slices.Contains(names, dashed(name)) {
			delete(c.req.Header, name)
		}
	}
	if token != "" {
		c.req.Header[names[0]] = []string{token}
	}
}

// onlyToken refuses different values, which a server would join into one token
// that the proxy has not seen.
func (c *call) onlyToken(names []string) (oauth.Secret, error) {
	switch tokens := tokensIn(c.req.Header, names); len(tokens) {
	case 0:
		return "", nil
	case 1:
		return oauth.Secret(tokens[0]), nil
	}
	return "", oauth.Refusal(oauth.Malformed, "bad_header", "The request has more than one value for %s.", names[0])
}

// soleToken reads a token, and makes sure that Keystone will read the same.
func (c *call) soleToken(names []string) (oauth.Secret, error) {
	token, err := c.onlyToken(names)
	if err == nil {
		c.setToken(names, token.Reveal())
	}
	return token, err
}

// checkCaller disarms a token whose delegation is known to have ended.
func (c *call) checkCaller() error {
	token, err := c.onlyToken(callerHeaders)
	if err != nil {
		return err
	}
	if err = c.service.CheckCaller(c.ctx(), token); errors.Is(err, oauth.ErrBadCaller) {
		c.setToken(callerHeaders, deadToken)
		return nil
	}
	return err
}

// identify is the first step of each route that a user calls.
func (c *call) identify() (oauth.Caller, error) {
	token, err := c.soleToken(callerHeaders)
	if err != nil {
		return oauth.Caller{}, err
	}
	caller, err := c.service.Identify(c.ctx(), token)
	c.userID = caller.UserID
	return caller, err
}

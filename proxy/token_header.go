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

// tokensIn returns the different values of the headers, in any spelling.
func tokensIn(h http.Header, names []string) (tokens []string) {
	for name, values := range h {
		if !slices.Contains(names, dashed(name)) {
			continue
		}
		for _, value := range values {
			if value != "" && !slices.Contains(tokens, value) {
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

// soleToken reads a token, and makes sure that Keystone will read the same.
func (c *call) soleToken(names []string) (oauth.Secret, error) {
	var token string
	switch tokens := tokensIn(c.req.Header, names); len(tokens) {
	case 0:
	case 1:
		token = tokens[0]
	default:
		return "", oauth.Refusal(oauth.Malformed, "bad_header", "The request has more than one value for %s.", names[0])
	}
	c.setToken(names, token)
	return oauth.Secret(token), nil
}

// checkCaller disarms a token whose delegation is known to have ended.
func (c *call) checkCaller() error {
	for _, token := range tokensIn(c.req.Header, callerHeaders) {
		err := c.service.CheckCaller(c.ctx(), oauth.Secret(token))
		if errors.Is(err, oauth.ErrBadCaller) {
			c.setToken(callerHeaders, deadToken)
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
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

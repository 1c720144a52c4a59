package proxy

import (
	"errors"
	"net/http"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// shortestToken is below the length of any Fernet or JWS token.
const shortestToken = 128

// guardCaller keeps a delegated token from trusts and credentials. Only a token
// that Keystone has shown to be ordinary goes on: one that is invalid now may be
// valid a moment later.
func (c *call) guardCaller() error {
	c.route = "guarded"
	token, err := c.soleToken(callerHeaders)
	if err != nil {
		return err
	}
	if token == "" {
		return c.forward(nil)
	}
	switch err := c.service.Screen(c.ctx(), token); {
	case errors.Is(err, oauth.ErrTokenNotFound) && len(token) < shortestToken:
		// Good as a caller and unknown as a token: this is Keystone's admin_token.
	case errors.Is(err, oauth.ErrTokenNotFound), errors.Is(err, oauth.ErrBadCaller):
		c.setToken(callerHeaders, deadToken)
	case err != nil:
		return err
	}
	return c.forward(nil)
}

// guardAssertion keeps a delegated token from being traded for a SAML assertion.
func (c *call) guardAssertion() error {
	c.route = "guarded"
	identity, err := c.readIdentity()
	if err != nil {
		return err
	}
	return c.guardBodyTokens([]gjson.Result{member(identity, "token", "id")})
}

// guardEC2 keeps a trust's id from being a credential: Keystone lets any user
// write one into an EC2 credential of their own.
func (c *call) guardEC2() error {
	c.route = "guarded"
	if err := c.checkCaller(); err != nil {
		return err
	}
	c.askForPlainAnswer()
	return c.forward(c.screenLogin)
}

// guardBodyTokens forwards a request that trades the given tokens for another.
// An invalid one goes on too, for Keystone's own refusal, but cannot succeed.
func (c *call) guardBodyTokens(tokens []gjson.Result) error {
	var review review
	if c.asksForTrust() {
		c.askForPlainAnswer()
		review = c.screenLogin
	}
	for _, token := range tokens {
		if token.Type != gjson.String {
			continue
		}
		switch err := c.service.Screen(c.ctx(), oauth.Secret(token.Str)); {
		case errors.Is(err, oauth.ErrTokenNotFound), errors.Is(err, oauth.ErrBadCaller), errors.Is(err, oauth.ErrTokenSuspended):
			return c.forward(withholdSuccess)
		case err != nil:
			return err
		}
	}
	return c.forward(review)
}

func (c *call) asksForTrust() bool {
	document, err := parseJSON(c.body)
	return err == nil && member(document, "auth", "scope", "OS-TRUST:trust").Exists()
}

func (c *call) screenLogin(resp *http.Response) error {
	if resp.StatusCode != http.StatusCreated && resp.StatusCode != http.StatusOK {
		return nil
	}
	body, err := readAnswer(resp)
	if err != nil {
		return err
	}
	replaceBody(resp, body)
	return c.service.ScreenLogin(c.ctx(), oauth.Token{JSON: body})
}

func withholdSuccess(resp *http.Response) error {
	if resp.StatusCode < http.StatusBadRequest {
		return oauth.ErrBadCaller
	}
	return nil
}

package proxy

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// maxAnswer bounds what is read of an answer that the proxy must understand.
const maxAnswer = 64 << 20

// validateToken is GET and HEAD /v3/auth/tokens. Keystone answers, and its answer
// stands byte for byte unless the token is a delegated one.
func (c *call) validateToken(head bool) error {
	c.route = "validate_token"
	v, err := c.readValidation()
	if err != nil {
		return err
	}
	own, err := c.service.ValidateOwn(c.ctx(), v)
	if err != nil {
		return err
	}
	if own != nil {
		return c.sendToken(http.StatusOK, *own, v.Catalog)
	}
	c.askForPlainAnswer()
	return c.forward(func(resp *http.Response) error {
		delegated, err := c.reviewValidation(v, resp, head)
		if err != nil {
			return refusalOf(err)
		}
		if delegated != nil {
			resp.StatusCode = http.StatusOK
			resp.Header.Set("Content-Type", mediaJSON)
			resp.Header.Set("X-Subject-Token", v.Subject.Reveal())
			resp.Header.Del("Content-Encoding")
			body := showToken(*delegated, v.Catalog)
			resp.Header.Set("Content-Length", strconv.Itoa(len(body)))
			replaceBody(resp, body)
		}
		return nil
	})
}

func (c *call) reviewValidation(v oauth.Validation, resp *http.Response, head bool) (*oauth.DelegatedToken, error) {
	switch {
	case resp.StatusCode == http.StatusForbidden && v.Subject != "":
		return c.service.ReviewForbidden(c.ctx(), v)
	case resp.StatusCode != http.StatusOK:
		return nil, nil
	case head:
		return c.service.ReviewUnseen(c.ctx(), v)
	}
	body, err := readAnswer(resp)
	if err != nil {
		return nil, err
	}
	replaceBody(resp, body)
	return c.service.ReviewValid(c.ctx(), v, oauth.Token{ID: v.Subject, JSON: body})
}

// revokeToken is DELETE /v3/auth/tokens.
func (c *call) revokeToken() error {
	c.route = "revoke_token"
	v, err := c.readValidation()
	if err != nil {
		return err
	}
	delegated, revoked, err := c.service.RevokeToken(c.ctx(), oauth.Validation{Caller: v.Caller, Subject: v.Subject})
	switch {
	case err != nil:
		return err
	case revoked:
		err = c.sendNothing()
	default:
		err = c.forward(nil)
	}
	if delegated != nil && c.status == http.StatusNoContent {
		c.auditTokenRevocation(*delegated, v.Caller, revoked)
	}
	return err
}

func (c *call) readValidation() (v oauth.Validation, err error) {
	if v.Subject, err = c.soleToken(subjectHeaders); err != nil {
		return v, err
	}
	if v.Caller, err = c.soleToken(callerHeaders); err != nil {
		return v, err
	}
	// A token that asks about itself is checked as the subject.
	if v.Caller != v.Subject {
		if err := c.checkCaller(); err != nil {
			return v, err
		}
		v.Caller = oauth.Secret(c.req.Header.Get(callerHeaders[0]))
	}
	v.Catalog = true
	if c.req.URL.RawQuery != "" {
		query := c.req.URL.Query()
		v.Catalog = !query.Has("nocatalog")
		v.AllowExpired = slices.Contains([]string{"1", "t", "true", "on", "y", "yes"}, strings.ToLower(strings.TrimSpace(query.Get("allow_expired"))))
	}
	return v, nil
}

// askForPlainAnswer drops the headers that could keep a token's JSON from a review.
func (c *call) askForPlainAnswer() {
	for name := range c.req.Header {
		if plain := dashed(name); plain == "Accept-Encoding" || plain == "Range" || strings.HasPrefix(plain, "If-") {
			delete(c.req.Header, name)
		}
	}
}

// readAnswer returns JSON or an outage: what cannot be read is not passed on.
func readAnswer(resp *http.Response) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxAnswer))
	if err == nil && !gjson.ValidBytes(body) {
		err = errors.New("the answer is not JSON")
	}
	if err != nil {
		return nil, keystoneOutage(err)
	}
	return body, nil
}

func replaceBody(resp *http.Response, body []byte) {
	_ = resp.Body.Close()
	resp.Body, resp.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
}

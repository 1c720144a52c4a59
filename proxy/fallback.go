package proxy

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// This file is the only way to Keystone's built-in OAuth1.

// mayFallBack demands that the store has answered "unknown". An outage never does.
func (c *call) mayFallBack(err error) bool {
	return c.opts.NativeFallback && errors.Is(err, oauth.ErrUnknown) && refusalOf(err).Kind != oauth.Unavailable
}

// fallBack hands over a user's request, which has passed the proxy's policy, in
// the one spelling that the built-in knows.
func (c *call) fallBack(r route) error {
	segments := strings.Split(r.path, "/")
	for i, segment := range segments {
		if name, ok := strings.CutPrefix(segment, ":"); ok {
			segments[i] = url.PathEscape(c.param(name))
		}
	}
	c.target.forward = c.nativePath(strings.Join(segments, "/"))
	if !strings.EqualFold(c.req.Method, http.MethodHead) {
		c.req = c.req.Clone(c.ctx())
		c.req.Method = r.methods[0]
	}
	return c.forwardNative(nil)
}

// nativePath keeps the client's prefix, which Keystone may be mounted under.
func (c *call) nativePath(path string) string {
	return withoutPrefix((&url.URL{Path: c.target.mount}).EscapedPath()+"/v3"+path, c.prefixes)
}

// fallBackSigned hands over a signed request, whose signature only the built-in
// can check. The built-in checks no nonce, so the proxy holds that meanwhile.
func (c *call) fallBackSigned(r oauth.SignedRequest, unknown error) error {
	header, err := c.nativeAuthorization(r)
	if err != nil {
		return unknown
	}
	// A client that hangs up must not keep the refusal, and so the release, from coming.
	c.req = c.req.WithContext(context.WithoutCancel(c.ctx()))
	c.req.Header.Set("Authorization", header)
	c.native = true
	release, err := c.service.HoldNonce(c.ctx(), r)
	if err != nil {
		return err
	}
	err = c.forwardNative(func(resp *http.Response) error {
		if resp.StatusCode < http.StatusBadRequest || resp.StatusCode >= http.StatusInternalServerError {
			return nil
		}
		release()
		// The built-in's refusals would tell an unknown key from a wrong signature.
		return unknown
	})
	if errors.Is(err, oauth.ErrNotSent) {
		release()
	}
	return err
}

// nativeAuthorization writes the header anew, so that the built-in reads the very
// nonce that the proxy holds. It fails for a request where that is not certain.
func (c *call) nativeAuthorization(r oauth.SignedRequest) (string, error) {
	params, err := c.headerParams()
	if err != nil {
		return "", err
	}
	// The header's parameters come first, and the built-in needs all of OAuth's there.
	if slices.ContainsFunc(r.Params[len(params):], func(p oauth.Param) bool { return strings.HasPrefix(p.Name, "oauth_") }) {
		return "", errors.New("OAuth parameters outside the header")
	}
	pairs := make([]string, len(params))
	for i, p := range params {
		if !utf8.ValidString(p.Name) || !utf8.ValidString(p.Value) {
			return "", errors.New("a parameter is not UTF-8")
		}
		pairs[i] = oauth.PercentEncode(p.Name) + `="` + oauth.PercentEncode(p.Value) + `"`
	}
	return "OAuth " + strings.Join(pairs, ", "), nil
}

func (c *call) forwardNative(review review) error {
	c.native = true
	return c.forward(func(resp *http.Response) error {
		if review != nil {
			if err := review(resp); err != nil {
				return err
			}
		}
		if resp.StatusCode < http.StatusBadRequest {
			c.opts.Observer.Fallback(c.route)
		} else {
			c.doubtConsumer()
		}
		c.audit("native_fallback").Int("status", resp.StatusCode).
			Str("keystone_request_id", resp.Header.Get("X-Openstack-Request-Id")).Send()
		return nil
	})
}

// mergeNative adds what the built-in lists to this caller, in the order of ids.
func (c *call) mergeNative(key, path, marker string, entries []entry) ([]entry, error) {
	body, err := c.listNative(path)
	if err != nil {
		return nil, keystoneOutage(err)
	}
	own := len(entries)
	for _, native := range gjson.GetBytes(body, key).Array() {
		if id := native.Get("id").Str; id > marker {
			entries = append(entries, entry{id, []byte(native.Raw)})
		}
	}
	if len(entries) > own {
		c.opts.Observer.Fallback(c.route)
	}
	slices.SortFunc(entries, func(a, b entry) int { return strings.Compare(a.id, b.id) })
	return entries, nil
}

// listNative returns nothing where Keystone's policy shows the caller nothing.
func (c *call) listNative(path string) ([]byte, error) {
	req, err := http.NewRequestWithContext(c.ctx(), http.MethodGet, c.keystoneURL(c.nativePath(path)).String(), nil)
	if err != nil {
		return nil, err
	}
	req.Host = c.named.host
	req.Header.Set(callerHeaders[0], c.req.Header.Get(callerHeaders[0]))
	c.setForwarded(req.Header)
	resp, err := c.opts.Transport.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	switch resp.StatusCode {
	case http.StatusOK:
		return readAnswer(resp)
	case http.StatusForbidden, http.StatusNotFound:
		return nil, nil
	}
	return nil, fmt.Errorf("the built-in OAuth1 answered a list with %d", resp.StatusCode)
}

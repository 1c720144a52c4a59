package proxy

import (
	"net/url"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	maxParams        = 200
	maxAuthorization = 8 << 10
)

var errTooManyParams = errParam("The request has more than %d parameters.", maxParams)

func errParam(format string, args ...any) error {
	return oauth.Refusal(oauth.Malformed, "bad_parameter", format, args...)
}

// readSigned collects what a signature covers (RFC 5849, 3.4.1).
func (c *call) readSigned() (oauth.SignedRequest, error) {
	params, err := c.readParams()
	if err != nil {
		return oauth.SignedRequest{}, err
	}
	r := oauth.SignedRequest{Method: strings.ToUpper(c.req.Method), Params: params, Body: c.body}
	if key := r.Param("oauth_consumer_key"); oauth.IsID(key) {
		c.consumerID = key
	}
	endpoints := c.endpoints()
	if len(endpoints) == 0 {
		return r, oauth.Refusal(oauth.Unauthenticated, "unknown_host",
			"The signature cannot be checked, because the host %.255q is none of this service's public URLs.", c.named.host)
	}
	r.URLs, r.Confidential = c.signedURLs(endpoints), c.confidential(endpoints)
	return r, nil
}

func (c *call) readParams() ([]oauth.Param, error) {
	if err := c.readBody(); err != nil {
		return nil, err
	}
	params, err := c.headerParams()
	if err != nil {
		return nil, err
	}
	if params, err = appendForm(params, c.req.URL.RawQuery); err != nil || len(c.body) == 0 {
		return params, err
	}
	if mediaType, err := c.mediaType(); mediaType != mediaForm {
		return params, err
	}
	return appendForm(params, string(c.body))
}

func (c *call) headerParams() (params []oauth.Param, err error) {
	params = make([]oauth.Param, 0, 12)
	for _, header := range c.req.Header["Authorization"] {
		if params, err = appendAuthorization(params, header); err != nil {
			return nil, err
		}
	}
	return params, nil
}

// appendAuthorization reads the header of RFC 5849, 3.5.1, without its realm. A
// header of another scheme has no parameters.
func appendAuthorization(params []oauth.Param, header string) ([]oauth.Param, error) {
	const scheme, space = "OAuth", " \t"
	if len(header) <= len(scheme) || !strings.EqualFold(header[:len(scheme)], scheme) || !strings.Contains(space, header[len(scheme):][:1]) {
		return params, nil
	}
	if len(header) > maxAuthorization {
		return nil, errParam("The Authorization header is over %d bytes.", maxAuthorization)
	}
	rest := header[len(scheme):]
	for {
		if rest = strings.TrimLeft(rest, space+","); rest == "" {
			return params, nil
		}
		name, after, hasValue := strings.Cut(rest, "=")
		name = strings.TrimRight(name, space)
		value, after, ok := cutValue(strings.TrimLeft(after, space))
		if rest = strings.TrimLeft(after, space); !hasValue || !ok || name == "" || strings.ContainsAny(name, space+`,"`) || rest != "" && rest[0] != ',' {
			return nil, errParam(`The Authorization header must be a list of name="value", with commas between.`)
		}
		if strings.EqualFold(name, "realm") {
			continue
		}
		var err error
		if params, err = appendParam(params, name, value, url.PathUnescape); err != nil {
			return nil, err
		}
	}
}

// cutValue splits a quoted or bare value from what follows it.
func cutValue(s string) (value, rest string, ok bool) {
	if !strings.HasPrefix(s, `"`) {
		if end := strings.IndexAny(s, ", \t\""); end >= 0 {
			return s[:end], s[end:], true
		}
		return s, "", true
	}
	for i := 1; i < len(s); i++ {
		switch s[i] {
		case '\\':
			i++
		case '"':
			return s[1:i], s[i+1:], true
		}
	}
	return "", "", false
}

// appendForm reads a query or a form. Unlike url.ParseQuery it takes ";" as text.
func appendForm(params []oauth.Param, form string) (_ []oauth.Param, err error) {
	for pair := range strings.SplitSeq(form, "&") {
		if pair == "" {
			continue
		}
		name, value, _ := strings.Cut(pair, "=")
		if params, err = appendParam(params, name, value, url.QueryUnescape); err != nil {
			return nil, err
		}
	}
	return params, nil
}

func appendParam(params []oauth.Param, name, value string, decode func(string) (string, error)) ([]oauth.Param, error) {
	if len(params) >= maxParams {
		return nil, errTooManyParams
	}
	decodedName, nameErr := decode(name)
	decodedValue, valueErr := decode(value)
	if nameErr != nil || valueErr != nil {
		return nil, errParam("The parameter %.64q is not percent-encoded correctly.", name)
	}
	return append(params, oauth.Param{Name: decodedName, Value: decodedValue}), nil
}

// hasQueryKey goes by the key alone, as Keystone does for nocatalog.
func (c *call) hasQueryKey(name string) bool {
	return c.req.URL.RawQuery != "" && c.req.URL.Query().Has(name)
}

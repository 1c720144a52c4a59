package request

import (
	"net/url"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	maxParams        = 200
	maxAuthorization = 8 << 10
)

var errTooManyParams = BadParameter("The request has more than %d parameters.", maxParams)

// Signed collects what a signature covers (RFC 5849, 3.4.1), including the body that
// WithBody has read. If only the host is wrong, the parameters come with the error.
func (r *Request) Signed() (oauth.SignedRequest, error) {
	params, err := r.readParams()
	if err != nil {
		return oauth.SignedRequest{}, err
	}
	signed := oauth.SignedRequest{Method: r.Method(), Params: params, Body: r.body, From: r.origin.Client}
	endpoints := r.endpoints()
	if len(endpoints) == 0 {
		return signed, oauth.Refusal(oauth.Unauthenticated, "unknown_host",
			"The signature cannot be checked, because the host %.255q is none of this service's public URLs.", r.origin.Named.Host)
	}
	signed.URLs, signed.Confidential = r.signedURLs(endpoints), r.confidential(endpoints)
	return signed, nil
}

func (r *Request) readParams() ([]oauth.Param, error) {
	params, err := r.HeaderParams()
	if err != nil {
		return nil, err
	}
	if params, err = appendForm(params, r.raw.URL.RawQuery); err != nil || len(r.body) == 0 {
		return params, err
	}
	if mediaType, err := r.MediaType(); mediaType != MediaForm {
		return params, err
	}
	return appendForm(params, string(r.body))
}

// HeaderParams are the OAuth parameters in the Authorization header.
func (r *Request) HeaderParams() (params []oauth.Param, err error) {
	params = make([]oauth.Param, 0, 12)
	for _, header := range r.raw.Header["Authorization"] {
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
		return nil, BadParameter("The Authorization header is over %d bytes.", maxAuthorization)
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
			return nil, BadParameter(`The Authorization header must be a list of name="value", with commas between.`)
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
		return nil, BadParameter("The parameter %.64q is not percent-encoded correctly.", name)
	}
	return append(params, oauth.Param{Name: decodedName, Value: decodedValue}), nil
}

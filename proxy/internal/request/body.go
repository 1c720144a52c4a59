package request

import (
	"io"
	"mime"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// The media types of the bodies that the proxy reads and writes.
const (
	MediaJSON = "application/json"
	MediaForm = "application/x-www-form-urlencoded"
)

// maxBody is Keystone's own limit.
const maxBody = 112 << 10

// ErrBrokenBody is the client's fault, wherever in the body it happens.
var ErrBrokenBody = BadBody("The request's body did not arrive whole.")

// ErrBodyTooLarge leaves the rest of the body unread.
var ErrBodyTooLarge = oauth.Refusal(oauth.TooLarge, "body_too_large", "The request's body is over %d bytes.", maxBody)

// WithBody reads the body, and returns a Request that holds it. Use that one from then on.
func (r *Request) WithBody() (*Request, error) {
	if r.body != nil {
		return r, nil
	}
	if r.raw.ContentLength > maxBody {
		return nil, ErrBodyTooLarge
	}
	with := *r
	with.body = []byte{}
	if r.raw.ContentLength == 0 {
		return &with, nil
	}
	var err error
	switch with.body, err = io.ReadAll(io.LimitReader(r.raw.Body, maxBody+1)); {
	case err != nil:
		return nil, ErrBrokenBody
	case len(with.body) > maxBody:
		return nil, ErrBodyTooLarge
	}
	return &with, nil
}

// Body is nil unless the Request comes from WithBody.
func (r *Request) Body() []byte { return r.body }

// readableCharsets are those in which JSON's structure reads as parseJSON reads it.
var readableCharsets = []string{
	"", "utf8", "utf8sig", "usascii", "ascii", "iso88591", "latin1", "windows1252",
	"utf16", "utf16le", "utf16be", "utf32", "utf32le", "utf32be",
}

// MediaType is in lower case, and "" if the request states none.
func (r *Request) MediaType() (string, error) {
	header := strings.Join(r.raw.Header["Content-Type"], ",")
	mediaType, params, hasParams := strings.Cut(header, ";")
	if hasParams && strings.Contains(strings.ToLower(params), "charset") {
		_, parsed, err := mime.ParseMediaType(header)
		if err != nil || !slices.Contains(readableCharsets, strings.ReplaceAll(strings.ToLower(parsed["charset"]), "-", "")) {
			return "", oauth.Refusal(oauth.WrongMediaType, "bad_media_type", "The charset in Content-Type is not supported. Use UTF-8.")
		}
	}
	return strings.ToLower(strings.TrimSpace(mediaType)), nil
}

// JSON returns the object in the body that WithBody has read. Like Keystone, it
// takes a body without a type for JSON.
func (r *Request) JSON() (gjson.Result, error) {
	mediaType, err := r.MediaType()
	if err != nil {
		return gjson.Result{}, err
	}
	if mediaType != "" && mediaType != MediaJSON && !strings.HasSuffix(mediaType, "+json") {
		return gjson.Result{}, oauth.Refusal(oauth.WrongMediaType, "bad_media_type", "Content-Type must be application/json.")
	}
	document, err := parseJSON(r.body)
	if err == nil && !utf8.ValidString(document.Raw) {
		err = BadBody("The request's body is not valid UTF-8.")
	}
	return document, err
}

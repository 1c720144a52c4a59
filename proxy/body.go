package proxy

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"io"
	"mime"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	// maxBody is Keystone's own limit.
	maxBody      = 112 << 10
	maxJSONDepth = 32
)

var errBodyTooLarge = oauth.Refusal(oauth.TooLarge, "body_too_large", "The request's body is over %d bytes.", maxBody)

// readBody fills c.body, and reads no more than the limit.
func (c *call) readBody() error {
	switch {
	case c.body != nil:
		return nil
	case c.req.ContentLength == 0:
		c.body = []byte{}
		return nil
	case c.req.ContentLength > maxBody:
		return c.abandonBody()
	}
	body, err := io.ReadAll(io.LimitReader(c.req.Body, maxBody+1))
	switch {
	case err != nil:
		return errBody("The request's body did not arrive whole.")
	case len(body) > maxBody:
		return c.abandonBody()
	}
	c.body = body
	return nil
}

// abandonBody gives up the connection. To keep it, net/http would wait for up to
// 256 KiB more of the body before it answers.
func (c *call) abandonBody() error {
	c.Header().Set("Connection", "close")
	return errBodyTooLarge
}

// readableCharsets are those in which JSON's structure reads as parseJSON reads it.
var readableCharsets = []string{
	"", "utf8", "utf8sig", "usascii", "ascii", "iso88591", "latin1", "windows1252",
	"utf16", "utf16le", "utf16be", "utf32", "utf32le", "utf32be",
}

// mediaType is in lower case, and "" if the request states none.
func (c *call) mediaType() (string, error) {
	header := strings.Join(c.req.Header["Content-Type"], ",")
	mediaType, params, hasParams := strings.Cut(header, ";")
	if hasParams && strings.Contains(strings.ToLower(params), "charset") {
		_, parsed, err := mime.ParseMediaType(header)
		if err != nil || !slices.Contains(readableCharsets, strings.ReplaceAll(strings.ToLower(parsed["charset"]), "-", "")) {
			return "", oauth.Refusal(oauth.WrongMediaType, "bad_media_type", "The charset in Content-Type is not supported. Use UTF-8.")
		}
	}
	return strings.ToLower(strings.TrimSpace(mediaType)), nil
}

// readJSON returns the body of a route that the proxy answers. Like Keystone, it
// takes a body without a type for JSON.
func (c *call) readJSON() (gjson.Result, error) {
	if err := c.readBody(); err != nil {
		return gjson.Result{}, err
	}
	mediaType, err := c.mediaType()
	if err != nil {
		return gjson.Result{}, err
	}
	if mediaType != "" && mediaType != mediaJSON && !strings.HasSuffix(mediaType, "+json") {
		return gjson.Result{}, oauth.Refusal(oauth.WrongMediaType, "bad_media_type", "Content-Type must be application/json.")
	}
	document, err := parseJSON(c.body)
	if err == nil && !utf8.ValidString(document.Raw) {
		err = errBody("The request's body is not valid UTF-8.")
	}
	return document, err
}

// parseJSON reads an object in any encoding that Python would.
func parseJSON(body []byte) (gjson.Result, error) {
	text := toUTF8(body)
	if tooDeep(text) {
		return gjson.Result{}, errBody("The JSON is nested deeper than %d levels.", maxJSONDepth)
	}
	if !json.Valid(text) {
		return gjson.Result{}, errBody("Expecting to find valid JSON in request body.")
	}
	document := gjson.ParseBytes(text)
	if !document.IsObject() {
		return gjson.Result{}, errBody("Expecting to find a JSON object in request body.")
	}
	return document, nil
}

// member walks down by keys as Python does: with their letter case, and to the
// last of several. Neither encoding/json nor gjson's own paths do both.
func member(value gjson.Result, keys ...string) gjson.Result {
	for _, wanted := range keys {
		var found gjson.Result
		if value.IsObject() {
			value.ForEach(func(key, v gjson.Result) bool {
				if exactly(key).Str == wanted {
					found = v
				}
				return true
			})
		}
		value = found
	}
	return exactly(value)
}

// exactly decodes a string's escapes with encoding/json, since gjson drops the
// escape that follows a lone surrogate.
func exactly(value gjson.Result) gjson.Result {
	if value.Type == gjson.String && strings.Contains(value.Raw, `\u`) {
		var text string
		_ = json.Unmarshal([]byte(value.Raw), &text) // the document is valid
		value.Str = text
	}
	return value
}

func tooDeep(text []byte) bool {
	depth, inString := 0, false
	for i := 0; i < len(text); i++ {
		switch b := text[i]; {
		case inString && b == '\\':
			i++
		case b == '"':
			inString = !inString
		case inString:
		case b == '{', b == '[':
			if depth++; depth > maxJSONDepth {
				return true
			}
		case b == '}', b == ']':
			depth--
		}
	}
	return false
}

// toUTF8 tells the encoding by a byte-order mark or by where the zeros are (RFC 4627, 3).
func toUTF8(b []byte) []byte {
	var order binary.ByteOrder = binary.LittleEndian
	width := 2
	switch {
	case len(b) < 4, b[0] != 0 && b[1] != 0 && b[0] < 0xfe:
		return bytes.TrimPrefix(b, []byte("\uFEFF"))
	case b[0] == 0 && b[1] == 0:
		order, width = binary.BigEndian, 4
	case b[0] == 0, b[0] == 0xfe:
		order = binary.BigEndian
	case b[2] == 0 && b[3] == 0:
		width = 4
	}
	if len(b)%width != 0 {
		return nil
	}
	var units []uint16
	for unit := range slices.Chunk(b, width) {
		if width == 2 {
			units = append(units, order.Uint16(unit))
		} else {
			units = utf16.AppendRune(units, rune(order.Uint32(unit))) //nolint:gosec // out of range becomes U+FFFD
		}
	}
	return []byte(strings.TrimPrefix(string(utf16.Decode(units)), "\uFEFF"))
}

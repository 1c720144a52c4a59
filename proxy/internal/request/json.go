package request

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/tidwall/gjson"
)

const maxJSONDepth = 32

// parseJSON reads an object in any encoding that Python would.
func parseJSON(body []byte) (gjson.Result, error) {
	text := toUTF8(body)
	if tooDeep(text) {
		return gjson.Result{}, BadBody("The JSON is nested deeper than %d levels.", maxJSONDepth)
	}
	if !json.Valid(text) {
		return gjson.Result{}, BadBody("Expecting to find valid JSON in request body.")
	}
	document := gjson.ParseBytes(text)
	if !document.IsObject() {
		return gjson.Result{}, BadBody("Expecting to find a JSON object in request body.")
	}
	return document, nil
}

// Member looks up nested keys as Python does: letter case matters, and of two equal
// keys the last counts. Neither encoding/json nor gjson's own paths do both.
func Member(value gjson.Result, keys ...string) gjson.Result {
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

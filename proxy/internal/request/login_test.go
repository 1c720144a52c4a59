package request

import (
	"bytes"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// loginReading is what decides the fate of a login.
type loginReading struct{ methods, tokens []string }

func (r loginReading) equal(other loginReading) bool {
	return slices.Equal(r.methods, other.methods) && slices.Equal(r.tokens, other.tokens)
}

func readLoginBody(body []byte) (r loginReading, err error) {
	login, err := parseLogin(body)
	if err != nil {
		return r, err
	}
	r.methods, err = login.Methods()
	for _, token := range login.Tokens(r.methods) {
		if token != "" {
			r.tokens = append(r.tokens, token.Reveal())
		}
	}
	return r, err
}

func loginWith(identity string) string { return `{"auth":{"identity":{` + identity + `}}}` }

var (
	tokenLogin = loginWith(`"methods":["token"],"token":{"id":"T"}`)
	longToken  = strings.Repeat("g", ShortestToken)
)

// loginCases give what Python's json.loads finds, with U+FFFD for a lone surrogate.
var loginCases = map[string]loginReading{
	tokenLogin: {[]string{"token"}, []string{"T"}},
	loginWith(`"methods":["oauth1","oauth1"],"oauth1":{}`):                      {methods: []string{"oauth1"}},
	loginWith(`"methods":["password"],"Methods":["oauth1"]`):                    {methods: []string{"password"}},
	loginWith(`"methods":["password"],"m\u0065thods":["\u006fauth1"]`):          {methods: []string{"oauth1"}},
	loginWith(`"methods":["token"],"token":{"id":"A"},"token":{"ID":"B"}`):      {methods: []string{"token"}},
	loginWith(`"methods":["token"],"token":{"id":"A","id":"B","iD":"C"}`):       {[]string{"token"}, []string{"B"}},
	loginWith(`"methods":["token"],"token":{"id":"A\ud800\u0042"}`):             {[]string{"token"}, []string{"A\uFFFDB"}},
	loginWith(`"methods":["\ud800\u0041"],"x":"\\","y":[{"methods":["}"]}]`):    {methods: []string{"\uFFFDA"}},
	loginWith(`"methods":["saml2"],"saml2":{"id":"` + longToken + `"}`):         {[]string{"saml2"}, []string{longToken}},
	loginWith(`"methods":["application_credential"],"token":{"id":"unused"}`):   {methods: []string{"application_credential"}},
	`{"auth":{"identity":{"methods":["oauth1"]}},"auth":{"scope":"unscoped"}}`:  {},
	" \r\n\t{ \"auth\" : {\"identity\":\n{\"methods\" : [ \"oauth1\" ] } } }\n": {methods: []string{"oauth1"}}, //nolint:gocritic // the spaces are the case
}

// pythonEncodings are in the order in which json.loads tries them, each with what it goes by.
var pythonEncodings = []struct {
	matches  func(b []byte) bool
	encoding encoding.Encoding
}{
	{startsWith("\x00\x00\xfe\xff"), utf32.UTF32(utf32.BigEndian, utf32.ExpectBOM)},
	{startsWith("\xff\xfe\x00\x00"), utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)},
	{startsWith("\xfe\xff"), unicode.UTF16(unicode.BigEndian, unicode.ExpectBOM)},
	{startsWith("\xff\xfe"), unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM)},
	{startsWith("\xef\xbb\xbf"), unicode.UTF8BOM},
	{startsWith("\x00\x00"), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{startsWith("\x00"), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
	{func(b []byte) bool { return len(b) > 3 && string(b[1:4]) == "\x00\x00\x00" }, utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{func(b []byte) bool { return len(b) > 1 && b[1] == 0 }, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{startsWith(""), unicode.UTF8},
}

func startsWith(prefix string) func([]byte) bool {
	return func(b []byte) bool { return bytes.HasPrefix(b, []byte(prefix)) }
}

func inEveryEncoding(text string) (bodies [][]byte) {
	for _, e := range pythonEncodings {
		body, _ := e.encoding.NewEncoder().Bytes([]byte(text)) // each encodes all of Unicode
		bodies = append(bodies, body)
	}
	return bodies
}

func TestALoginIsReadAsPythonReadsItInEveryEncoding(t *testing.T) {
	for text, want := range loginCases {
		for _, body := range inEveryEncoding(text) {
			if got, err := readLoginBody(body); err != nil || !got.equal(want) {
				t.Errorf("%q: got %q, %v; want %q", body, got, err, want)
			}
		}
	}
}

// onlyPythonReads are logins that are not JSON.
var onlyPythonReads = []string{
	loginWith(`"methods":["oauth1"],"oauth1":{"x":NaN}`),
	loginWith(`"methods":["\u006fauth1"],"x":Infinity`),
	loginWith(`"methods":["token"],"token":{"id":"` + longToken + `"},"x":-Infinity`),
}

func TestALoginThatOnlyPythonCanReadIsRefused(t *testing.T) {
	for _, text := range onlyPythonReads {
		for _, body := range inEveryEncoding(text) {
			if got, err := readLoginBody(body); err == nil {
				t.Errorf("%q is read as %q", body, got)
			}
		}
	}
}

func TestAHarmlessBrokenLoginIsLeftToKeystone(t *testing.T) {
	for _, body := range []string{"", "{", "[]", `{"auth":`} {
		if got, err := readLoginBody([]byte(body)); err != nil || !got.equal(loginReading{}) {
			t.Errorf("%q: got %q, %v", body, got, err)
		}
	}
}

var stringOrConstant = regexp.MustCompile(`(?s)"(?:[^"\\]|\\.)*"|NaN|-?Infinity`)

// modelLogin reads a body as Keystone does, with other libraries than the proxy's.
// strict says that the body is standard JSON, and well within the proxy's limits.
func modelLogin(body []byte) (r loginReading, readable, strict bool) {
	var text []byte
	for _, e := range pythonEncodings {
		if e.matches(body) {
			text, _ = e.encoding.NewDecoder().Bytes(body) // what is broken becomes U+FFFD
			break
		}
	}
	standard := stringOrConstant.ReplaceAllFunc(text, func(match []byte) []byte {
		if match[0] == '"' {
			return match
		}
		return []byte("null")
	})
	var document map[string]any
	decoder := json.NewDecoder(bytes.NewReader(standard))
	decoder.UseNumber()
	if !json.Valid(standard) || decoder.Decode(&document) != nil || document == nil {
		return r, false, false
	}
	child := func(parent any, key string) any {
		object, _ := parent.(map[string]any)
		return object[key]
	}
	identity := child(document["auth"], "identity")
	methods, isList := child(identity, "methods").([]any)
	for _, value := range methods {
		method, isString := value.(string)
		if !isString {
			return r, false, false // Keystone's schema refuses it.
		}
		if slices.Contains(r.methods, method) {
			continue
		}
		r.methods = append(r.methods, method)
		if id, _ := child(child(identity, method), "id").(string); id != "" && method == "token" || len(id) >= ShortestToken {
			r.tokens = append(r.tokens, id)
		}
	}
	brackets := bytes.Count(text, []byte("{")) + bytes.Count(text, []byte("["))
	return r, isList, bytes.Equal(text, standard) && brackets <= maxJSONDepth && len(r.methods) <= maxLoginMethods
}

// asciiOnly is what can matter in broken UTF-8, whose stand-ins differ in length
// from one reader to the next. A real token has ShortestToken characters of ASCII.
func (r loginReading) asciiOnly() (kept loginReading) {
	for _, method := range r.methods {
		kept.methods = append(kept.methods, notASCII.ReplaceAllString(method, ""))
	}
	for _, id := range r.tokens {
		if id = notASCII.ReplaceAllString(id, ""); len(id) >= ShortestToken {
			kept.tokens = append(kept.tokens, id)
		}
	}
	return kept
}

var notASCII = regexp.MustCompile(`[^[:ascii:]]`)

// FuzzLoginBody wants every sound login read exactly as Keystone reads it, and no
// other let through with a method oauth1 or a token that the proxy has not seen.
func FuzzLoginBody(f *testing.F) {
	texts := slices.Clone(onlyPythonReads)
	for _, id := range []string{longToken[4:], longToken} {
		texts = append(texts, loginWith(`"methods":["saml2"],"saml2":{"id":"`+id+"\xb6\xb6\"}"))
	}
	for text := range loginCases {
		texts = append(texts, text)
	}
	for _, text := range texts {
		f.Add([]byte(text))
	}
	for _, body := range inEveryEncoding(tokenLogin) {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		got, err := readLoginBody(body)
		want, readable, strict := modelLogin(body)
		if !readable || err != nil && !strict {
			return
		}
		if !utf8.Valid(toUTF8(body)) {
			got, want = got.asciiOnly(), want.asciiOnly()
		}
		matters := slices.Contains(want.methods, "oauth1") || slices.ContainsFunc(want.tokens, func(id string) bool { return len(id) >= ShortestToken })
		if (strict || matters) && (err != nil || !got.equal(want)) {
			t.Fatalf("%q: got %q, %v; Keystone reads %q", body, got, err, want)
		}
	})
}

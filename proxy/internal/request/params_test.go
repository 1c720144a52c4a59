package request

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// listedParams spells parameters as name=value, with "|" between.
func listedParams(params []oauth.Param) string {
	pairs := make([]string, len(params))
	for i, p := range params {
		pairs[i] = p.Name + "=" + p.Value
	}
	return strings.Join(pairs, "|")
}

var readableHeaders = map[string]string{
	`OAuth a="1", b="2"`:                          "a=1|b=2",
	`oauth a="1",b="2"`:                           "a=1|b=2",
	"OAUTH\ta = \"1\" ,, b=2,":                    "a=1|b=2",
	`OAuth realm="http://x/100%, \"y\"", a="1"`:   "a=1",
	`OAuth Realm="", a=""`:                        "a=",
	`OAuth a="x+y/z=", b="x%2By%2fz%3D", c=x+y==`: "a=x+y/z=|b=x+y/z=|c=x+y==",
	`OAuth a="1", a="1", caf%C3%A9="%20"`:         "a=1|a=1|café= ",
	`OAuth`:                                       "",
	`OAuth2 a="1"`:                                "",
	`Basic dTpw`:                                  "",
}

var brokenHeaders = []string{
	`OAuth a`, `OAuth a="1`, `OAuth a="1\"`, `OAuth a="1" b="2"`, `OAuth a="1"x`, `OAuth ="1"`, `OAuth a, b="2"`,
	`OAuth "a"="1"`, `OAuth a="%zz"`, `OAuth a="%4"`, `OAuth %="1"`, `OAuth a=1"`,
}

func TestTheOAuthHeaderIsReadInEveryUsualSpelling(t *testing.T) {
	for header, want := range readableHeaders {
		if params, err := appendAuthorization(nil, header); err != nil || listedParams(params) != want {
			t.Errorf("%s: got %q, %v; want %q", header, listedParams(params), err, want)
		}
	}
}

func isMalformed(err error) bool {
	refusal, ok := errors.AsType[*oauth.Error](err)
	return ok && refusal.Kind == oauth.Malformed
}

func TestABrokenOAuthHeaderIsMalformed(t *testing.T) {
	for _, header := range brokenHeaders {
		if params, err := appendAuthorization(nil, header); !isMalformed(err) {
			t.Errorf("%s: got %q, %v", header, listedParams(params), err)
		}
	}
}

func TestAFormKeepsRepeatsEmptyValuesAndSemicolons(t *testing.T) {
	params, err := appendForm(nil, "a=1&&a=1&b&c=&=d&e=x;y=z&f=+%2B")
	if want := "a=1|a=1|b=|c=|=d|e=x;y=z|f= +"; err != nil || listedParams(params) != want {
		t.Errorf("got %q, %v; want %q", listedParams(params), err, want)
	}
}

// The header's grammar, as regular expressions.
const headerPair = `([^ \t,"=]+)[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^ \t,"]*))`

var (
	headerScheme  = regexp.MustCompile(`^[Oo][Aa][Uu][Tt][Hh][ \t]`)
	headerGrammar = regexp.MustCompile(`(?s)^[ \t,]*(?:` + headerPair + `[ \t]*(?:,[ \t,]*|$))*$`)
	headerPairs   = regexp.MustCompile(`(?s)` + headerPair)
)

func modelHeader(header string) (params []oauth.Param, ok bool) {
	if !headerScheme.MatchString(header) {
		return nil, true
	}
	list := header[len("OAuth"):]
	if len(header) > maxAuthorization || !headerGrammar.MatchString(list) {
		return nil, false
	}
	for _, match := range headerPairs.FindAllStringSubmatch(list, -1) {
		if strings.EqualFold(match[1], "realm") {
			continue
		}
		name, nameErr := url.PathUnescape(match[1])
		value, valueErr := url.PathUnescape(match[2] + match[3])
		if nameErr != nil || valueErr != nil {
			return nil, false
		}
		params = append(params, oauth.Param{Name: name, Value: value})
	}
	return params, len(params) <= maxParams
}

// FuzzOAuthHeader holds the parser to the grammar: both take the same headers,
// and find the same parameters in them.
func FuzzOAuthHeader(f *testing.F) {
	for header := range readableHeaders {
		f.Add(header)
	}
	for _, header := range brokenHeaders {
		f.Add(header)
	}
	f.Add("OAuth " + strings.Repeat("a=,", maxParams+1))
	f.Fuzz(func(t *testing.T, header string) {
		got, err := appendAuthorization(nil, header)
		want, ok := modelHeader(header)
		if ok != (err == nil) || ok && !slices.Equal(got, want) {
			t.Fatalf("%q: got %q, %v; the grammar gives %q, %t", header, got, err, want, ok)
		}
	})
}

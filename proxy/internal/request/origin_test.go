package request

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"testing"

	"github.com/rs/zerolog"
)

func siteBehindBalancer(t *testing.T, opts SiteOptions) func(http.Header) string {
	t.Helper()
	opts.Keystone, opts.TrustedProxies = &url.URL{}, []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}
	site, err := NewSite(opts)
	if err != nil {
		t.Fatal(err)
	}
	return func(h http.Header) string {
		o := site.readOrigin(&http.Request{RemoteAddr: "10.0.0.1:1", Host: "inner", Header: h})
		return o.Client.String() + " " + o.Named.Scheme + "://" + o.Named.Host + o.Named.Prefix
	}
}

func TestXForwardedForIsReadWithOrWithoutAPort(t *testing.T) {
	read := siteBehindBalancer(t, SiteOptions{})
	for list, want := range map[string]string{
		"192.0.2.7": "192.0.2.7", "192.0.2.7:51234": "192.0.2.7", "[::ffff:192.0.2.7]:1": "192.0.2.7",
		"2001:db8::7": "2001:db8::7", "[2001:db8::7]": "2001:db8::7", "[2001:db8::7]:51234": "2001:db8::7",
		"198.51.100.1, 192.0.2.7:1, 10.0.0.2:2": "192.0.2.7", `"forged, 192.0.2.7`: "192.0.2.7",
		"198.51.100.1, unknown, 10.0.0.2": "10.0.0.2", "": "10.0.0.1",
	} {
		if got := read(http.Header{"X-Forwarded-For": {list}, "Forwarded": {"for=198.51.100.9;proto=https"}}); got != want+" http://inner" {
			t.Errorf("%q: got %s, want %s", list, got, want)
		}
	}
}

func TestForwardedIsBelievedAsFarAsTrustedProxiesWroteIt(t *testing.T) {
	read := siteBehindBalancer(t, SiteOptions{RFC7239: true})
	for header, want := range map[string]string{
		`for=192.0.2.7;proto=https;host=outer`:                         "192.0.2.7 https://outer",
		`For="[2001:db8::7]:4711"; PROTO=HTTPS;host="outer:5000"`:      "2001:db8::7 https://outer:5000",
		`for="192.0.2.7:_hidden"`:                                      "192.0.2.7 http://inner",
		`for=192.0.2.7;proto=https, for=10.0.0.2;proto=http;host=mid`:  "192.0.2.7 https://mid",
		`for=198.51.100.1;proto=https;host=forged, for=192.0.2.7`:      "192.0.2.7 http://inner",
		`for="forged, for=192.0.2.7;proto=https`:                       "192.0.2.7 https://inner",
		`for=192.0.2.7;x="a\",for=198.51.100.1;proto=https"`:           "192.0.2.7 http://inner",
		`for=198.51.100.1;host=forged, for=_hidden;proto=https`:        "10.0.0.1 https://inner",
		`for=198.51.100.1;host=forged, proto=https;host="not a host/"`: "10.0.0.1 https://inner",
		``: "10.0.0.1 http://inner",
	} {
		got := read(http.Header{
			"Forwarded": {header}, "X-Forwarded-For": {"198.51.100.9"},
			"X-Forwarded-Proto": {"https"}, "X-Forwarded-Host": {"forged"}, "X-Forwarded-Prefix": {"/forged"},
		})
		if got != want {
			t.Errorf("%s: got %s, want %s", header, got, want)
		}
	}
}

func TestAnUnreadableAddressIsLoggedOnceAndOnlyFromATrustedProxy(t *testing.T) {
	var logged strings.Builder
	read := siteBehindBalancer(t, SiteOptions{Log: zerolog.New(&logged)})
	for _, list := range []string{"", "the client's own, 192.0.2.7", "nonsense", "more nonsense"} {
		read(http.Header{"X-Forwarded-For": {list}})
	}
	if got := logged.String(); strings.Count(got, "\n") != 1 || !strings.Contains(got, `"address":"nonsense"`) {
		t.Errorf("the log has %s", got)
	}
}

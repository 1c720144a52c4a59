package oauth

import (
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/net/idna"
)

// Callback is an address to which a person's browser may be sent.
type Callback struct{ url url.URL }

const maxHostname = 253

var plainHostname = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*\.?$`)

// SafeCallback returns the signed callback if it is https, or http on loopback.
// It refuses what a browser could read as another host than Origin names.
func (t RequestToken) SafeCallback() (Callback, bool) {
	u, err := url.Parse(t.Callback)
	if err != nil || u.User != nil {
		return Callback{}, false
	}
	host, loopback, ok := callbackHost(u.Hostname())
	if !ok || u.Scheme != "https" && (u.Scheme != "http" || !loopback) {
		return Callback{}, false
	}
	port := u.Port()
	if _, err := strconv.ParseUint(port, 10, 16); port != "" && err != nil {
		return Callback{}, false
	}
	u.Host = strings.TrimSuffix(net.JoinHostPort(host, port), ":")
	u.RawQuery = escapeInvisible(u.RawQuery)
	return Callback{*u}, true
}

// callbackHost spells a name in ASCII, where look-alike letters stand out.
func callbackHost(given string) (host string, loopback, ok bool) {
	if address, err := netip.ParseAddr(given); err == nil {
		return address.String(), address.IsLoopback(), address.Zone() == ""
	}
	host, err := hostProfile.ToASCII(given)
	return host, host == "localhost", err == nil && len(host) <= maxHostname && plainHostname.MatchString(host)
}

// hostProfile maps a name as browsers do, which allow underscores and any hyphens.
var hostProfile = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false), idna.BidiRule())

// escapeInvisible escapes the bytes of a query that a Location header cannot carry.
func escapeInvisible(query string) string {
	var out strings.Builder
	for i := range len(query) {
		if b := query[i]; b > ' ' && b <= '~' {
			out.WriteByte(b)
		} else {
			out.WriteString(PercentEncode(query[i : i+1]))
		}
	}
	return out.String()
}

// Origin is the scheme, host and port, in ASCII. For an app it is the scheme and a colon.
func (c Callback) Origin() string {
	if c.IsApp() {
		return c.url.Scheme + ":"
	}
	return c.url.Scheme + "://" + c.url.Host
}

// Approved is the address that carries the verifier (RFC 5849, 2.2).
func (c Callback) Approved(requestTokenID string, verifier Secret) string {
	return c.with(url.Values{"oauth_token": {requestTokenID}, "oauth_verifier": {verifier.Reveal()}})
}

// Denied is the address that reports a refusal.
func (c Callback) Denied(requestTokenID string) string {
	return c.with(url.Values{"oauth_token": {requestTokenID}, "oauth_problem": {"user_refused"}})
}

// with leaves the callback's own query as it is, which may be signed or ordered.
func (c Callback) with(params url.Values) string {
	if c.url.RawQuery != "" {
		c.url.RawQuery += "&"
	}
	c.url.RawQuery += params.Encode()
	return c.url.String()
}

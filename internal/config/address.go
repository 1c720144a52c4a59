package config

import (
	"errors"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

// TrustedPrefixes returns the trusted_proxies of a loaded Config. A single
// address is a prefix of full length.
func (c Config) TrustedPrefixes() []netip.Prefix {
	var prefixes []netip.Prefix
	for _, text := range c.TrustedProxies {
		if prefix, ok := parsePrefix(text); ok {
			prefixes = append(prefixes, prefix)
		}
	}
	return prefixes
}

func parsePrefix(text string) (netip.Prefix, bool) {
	prefix, err := netip.ParsePrefix(text)
	if addr, addrErr := netip.ParseAddr(text); addrErr == nil {
		prefix, err = addr.Prefix(addr.BitLen())
	}
	if mapped := prefix.Bits() - 96; prefix.Addr().Is4In6() && mapped >= 0 {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), mapped)
	}
	return prefix.Masked(), err == nil
}

func isPort(text string) bool {
	_, err := strconv.ParseUint(text, 10, 16)
	return err == nil
}

// splitAddress takes host:port, where the host may be empty.
func splitAddress(text string) (host, port string, ok bool) {
	host, port, err := net.SplitHostPort(text)
	return host, port, err == nil && isPort(port) && !strings.ContainsAny(host, "/@ ")
}

// parseURL hides the error of url.Parse, which would quote a password.
func parseURL(text, plainScheme string) (*url.URL, bool) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != plainScheme && u.Scheme != plainScheme+"s" {
		return nil, false
	}
	return u, u.Hostname() != "" && (u.Port() == "" || isPort(u.Port()))
}

// identityRoot returns an identity endpoint without /v3 and trailing slashes.
func identityRoot(text string) (string, error) {
	u, ok := parseURL(text, "http")
	switch {
	case !ok:
		return "", errors.New("must be an http:// or https:// URL, such as https://cloud.example:5000")
	case u.User != nil || strings.ContainsAny(text, "?#"):
		return "", errors.New("must have no user, password, query or fragment")
	}
	path := strings.TrimSuffix(strings.TrimRight(u.EscapedPath(), "/"), "/v3")
	u.Path, u.RawPath = "", ""
	return u.String() + strings.TrimRight(path, "/"), nil
}

// originHost matches a host as a browser sends it. It keeps out wildcards.
var originHost = regexp.MustCompile(`^[a-z0-9_.:-]+$`)

// webOrigin returns an origin as a browser spells it in the Origin header.
func webOrigin(text string) (string, error) {
	if text == "*" {
		return text, nil
	}
	u, ok := parseURL(strings.ToLower(text), "http")
	switch {
	case !ok:
		return "", errors.New(`must be an origin, such as https://app.example, or "*" for all`)
	case u.User != nil || strings.Trim(u.Path, "/") != "" || strings.ContainsAny(text, "?#"):
		return "", errors.New("must be only a scheme, a host and a port, such as https://app.example:8443")
	case !originHost.MatchString(u.Hostname()):
		return "", errors.New("must name one host, without a wildcard; write an international name in its xn-- form")
	}
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(strings.TrimSuffix(u.Host, ":"), defaultPort), nil
}

var (
	unixSocket = regexp.MustCompile(`(?i)^((redis[+-])?(unix|socket):|/|rediss?://([^/]*@)?/.*\.sock)`)
	// severalHosts looks for a comma after the user and password, if there are any.
	severalHosts = regexp.MustCompile(`^[^/]*//(.*@)?[^@/]*,[^@]*$|,\s*rediss?://`)
)

var databasePath = regexp.MustCompile(`^/?(\d{0,9})$`)

// parseRedisURL returns the scheme and the number of the database.
func parseRedisURL(text Secret) (scheme string, database int, err error) {
	const escape = "; percent-encode a password in it, or use redis.password"
	u, ok := parseURL(text.Reveal(), "redis")
	switch {
	case unixSocket.MatchString(text.Reveal()):
		return "", 0, errors.New("a unix socket is not supported; let Redis listen on TCP, and use a URL such as redis://127.0.0.1:6379/0")
	case severalHosts.MatchString(text.Reveal()):
		return "", 0, errors.New("must name one host; list the other Sentinels or Cluster nodes in redis.addresses, and set redis.mode")
	case !ok:
		return "", 0, errors.New("must be a redis:// or rediss:// URL, such as redis://127.0.0.1:6379/0" + escape)
	}
	match := databasePath.FindStringSubmatch(u.Path)
	if match == nil || strings.ContainsAny(text.Reveal(), "?#") {
		return "", 0, errors.New("may have only a database number after its host, such as /0" + escape)
	}
	database, err = strconv.Atoi("0" + match[1])
	return u.Scheme, database, err
}

package proxy

import (
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// endpoint is an address of the identity service, without /v3.
type endpoint struct{ scheme, host, prefix string }

func (e endpoint) defaultPort() string {
	if e.scheme == "https" {
		return ":443"
	}
	return ":80"
}

func (e endpoint) hostname() string { return (&url.URL{Host: e.host}).Hostname() }

// shortHost is the host without a default port.
func (e endpoint) shortHost() string { return strings.TrimSuffix(e.host, e.defaultPort()) }

func (e endpoint) confidential() bool {
	if e.scheme == "https" || strings.EqualFold(e.hostname(), "localhost") {
		return true
	}
	address, err := netip.ParseAddr(e.hostname())
	return err == nil && address.IsLoopback()
}

// confidential says that the request cannot have come by a public URL on plain
// http. Where a host has both kinds, only TLS or a trusted proxy can show that.
func (c *call) confidential(endpoints []endpoint) bool {
	if c.named.scheme == "https" {
		return endpoints[0].confidential()
	}
	return !slices.ContainsFunc(endpoints, func(e endpoint) bool { return !e.confidential() })
}

// locate finds the endpoint that the request names.
func (c *call) locate() {
	c.named = endpoint{scheme: "http", host: c.req.Host}
	if c.req.TLS != nil {
		c.named.scheme = "https"
	}
	if c.peerTrusted = len(c.opts.TrustedProxies) > 0 && c.trusts(c.peer()); !c.peerTrusted {
		return
	}
	first := func(name string) string {
		value, _, _ := strings.Cut(c.req.Header.Get(name), ",")
		return strings.TrimSpace(value)
	}
	if scheme := strings.ToLower(first("X-Forwarded-Proto")); scheme == "http" || scheme == "https" {
		c.named.scheme = scheme
	}
	// Both go into headers and links, and a proxy may pass on what its client made up.
	if host := first("X-Forwarded-Host"); host != "" && httpguts.ValidHostHeader(host) {
		c.named.host = host
	}
	if prefix := first("X-Forwarded-Prefix"); strings.HasPrefix(prefix, "/") {
		if u, err := url.ParseRequestURI(prefix); err == nil {
			c.named.prefix = strings.TrimRight(u.EscapedPath(), "/")
		}
	}
}

func (c *call) peer() netip.Addr {
	peer, _ := netip.ParseAddrPort(c.req.RemoteAddr) // the zero address is trusted by nobody
	return peer.Addr().Unmap()
}

func (p *Proxy) trusts(address netip.Addr) bool {
	return slices.ContainsFunc(p.opts.TrustedProxies, func(network netip.Prefix) bool { return network.Contains(address) })
}

// client is the last address before the trusted proxies.
func (c *call) client() netip.Addr {
	address := c.peer()
	if !c.peerTrusted {
		return address
	}
	for _, hop := range slices.Backward(strings.Split(strings.Join(c.req.Header["X-Forwarded-For"], ","), ",")) {
		earlier, err := netip.ParseAddr(strings.TrimSpace(hop))
		if err != nil || !c.trusts(address) {
			break
		}
		address = earlier.Unmap().WithZone("")
	}
	return address
}

// endpoints are the public URLs that the request may mean, the likeliest first.
// An ingress may drop the port from Host, so the name alone must match.
func (c *call) endpoints() []endpoint {
	if len(c.public) == 0 {
		own := c.named
		if own.prefix == "" && c.target.mount != "" {
			own.prefix = (&url.URL{Path: c.target.mount}).EscapedPath()
		}
		return []endpoint{own}
	}
	var matches []endpoint
	for _, e := range c.public {
		if strings.EqualFold(e.hostname(), c.named.hostname()) {
			matches = append(matches, e)
		}
	}
	slices.SortStableFunc(matches, func(a, b endpoint) int { return c.likeness(b) - c.likeness(a) })
	return matches
}

func (c *call) likeness(e endpoint) (score int) {
	if strings.EqualFold(e.shortHost(), strings.TrimSuffix(c.named.host, e.defaultPort())) {
		score += 4
	}
	if e.prefix == c.target.mount {
		score += 2
	}
	if e.scheme == c.named.scheme {
		score++
	}
	return score
}

// endpoint is the public URL to use in answers.
func (c *call) endpoint() endpoint {
	if matches := c.endpoints(); len(matches) > 0 {
		return matches[0]
	}
	return c.public[0]
}

// link is the public URL of a path under /v3.
func (c *call) link(path string) string {
	e := c.endpoint()
	return e.scheme + "://" + e.host + e.prefix + "/v3" + path
}

// signedURLs are the spellings of the request's URL that a client may have
// signed. The first is the one that RFC 5849, 3.4.1.2 asks for.
func (c *call) signedURLs(endpoints []endpoint) []string {
	urls := make([]string, 0, 2)
	arrived := c.req.URL.EscapedPath()
	// An ingress may swap the public prefix for Keystone's, or for a slash.
	rewritten := withoutPrefix(arrived, c.prefixes)
	if strings.HasPrefix(rewritten, "//") {
		rewritten = rewritten[1:]
	}
	for _, e := range endpoints {
		path, _ := cutPrefix(arrived, e.prefix)
		hosts := c.signedHosts(e)
		for _, path := range slices.Compact([]string{path, rewritten}) {
			for _, host := range hosts {
				urls = append(urls, e.scheme+"://"+host+e.prefix+path)
			}
		}
	}
	return urls
}

// signedHosts are the endpoint's host in lower case, as configured and as the
// request has it, each without and with a default port.
func (c *call) signedHosts(e endpoint) (hosts []string) {
	short := e.shortHost()
	for _, host := range []string{strings.ToLower(short), short, strings.TrimSuffix(c.named.host, e.defaultPort())} {
		if !strings.EqualFold(host, short) || slices.Contains(hosts, host) {
			continue
		}
		hosts = append(hosts, host)
		if strings.LastIndexByte(host, ':') <= strings.LastIndexByte(host, ']') {
			hosts = append(hosts, host+e.defaultPort())
		}
	}
	return hosts
}

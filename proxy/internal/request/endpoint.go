package request

import (
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// Endpoint is an address of the identity service, without /v3.
type Endpoint struct{ Scheme, Host, Prefix string }

func (e Endpoint) defaultPort() string {
	if e.Scheme == "https" {
		return ":443"
	}
	return ":80"
}

func (e Endpoint) hostname() string { return (&url.URL{Host: e.Host}).Hostname() }

// ShortHost is the host without a default port.
func (e Endpoint) ShortHost() string { return strings.TrimSuffix(e.Host, e.defaultPort()) }

// Confidential says that traffic to it is encrypted, or stays on one machine.
func (e Endpoint) Confidential() bool {
	if e.Scheme == "https" || strings.EqualFold(e.hostname(), "localhost") {
		return true
	}
	address, err := netip.ParseAddr(e.hostname())
	return err == nil && address.IsLoopback()
}

// confidential says that the request cannot have come by a public URL on plain
// http. Where a host has both kinds, only TLS or a trusted proxy can show that.
func (r *Request) confidential(endpoints []Endpoint) bool {
	if r.origin.Named.Scheme == "https" {
		return endpoints[0].Confidential()
	}
	return !slices.ContainsFunc(endpoints, func(e Endpoint) bool { return !e.Confidential() })
}

// endpoints are the public URLs that the request may mean, the likeliest first.
// An ingress may drop the port from Host, so the name alone must match.
func (r *Request) endpoints() []Endpoint {
	if len(r.site.public) == 0 {
		own := r.origin.Named
		if own.Prefix == "" && r.path.Mount != "" {
			own.Prefix = (&url.URL{Path: r.path.Mount}).EscapedPath()
		}
		return []Endpoint{own}
	}
	var matches []Endpoint
	for _, e := range r.site.public {
		if strings.EqualFold(e.hostname(), r.origin.Named.hostname()) {
			matches = append(matches, e)
		}
	}
	slices.SortStableFunc(matches, func(a, b Endpoint) int { return r.likeness(b) - r.likeness(a) })
	return matches
}

func (r *Request) likeness(e Endpoint) (score int) {
	if strings.EqualFold(e.ShortHost(), strings.TrimSuffix(r.origin.Named.Host, e.defaultPort())) {
		score += 4
	}
	if e.Prefix == r.path.Mount {
		score += 2
	}
	if e.Scheme == r.origin.Named.Scheme {
		score++
	}
	return score
}

// Endpoint is the public URL to use in answers.
func (r *Request) Endpoint() Endpoint {
	if matches := r.endpoints(); len(matches) > 0 {
		return matches[0]
	}
	return r.site.public[0]
}

// PublicURL is the configured public URL that the request means, if there is one.
func (r *Request) PublicURL() (Endpoint, bool) {
	if len(r.site.public) > 0 {
		if matches := r.endpoints(); len(matches) > 0 {
			return matches[0], true
		}
	}
	return Endpoint{}, false
}

// Link is the public URL of a path under /v3.
func (r *Request) Link(path string) string {
	e := r.Endpoint()
	return e.Scheme + "://" + e.Host + e.Prefix + "/v3" + path
}

// signedURLs are the spellings of the request's URL that a client may have
// signed. The first is the one that RFC 5849, 3.4.1.2 asks for.
func (r *Request) signedURLs(endpoints []Endpoint) []string {
	urls := make([]string, 0, 2)
	arrived := r.raw.URL.EscapedPath()
	// An ingress may swap the public prefix for Keystone's, or for a slash.
	rewritten := withoutPrefix(arrived, r.site.prefixes)
	if strings.HasPrefix(rewritten, "//") {
		rewritten = rewritten[1:]
	}
	for _, e := range endpoints {
		path, _ := cutPrefix(arrived, e.Prefix)
		hosts := r.signedHosts(e)
		for _, path := range slices.Compact([]string{path, rewritten}) {
			for _, host := range hosts {
				urls = append(urls, e.Scheme+"://"+host+e.Prefix+path)
			}
		}
	}
	return urls
}

// signedHosts are the endpoint's host in lower case, as configured and as the
// request has it, each without and with a default port.
func (r *Request) signedHosts(e Endpoint) (hosts []string) {
	short := e.ShortHost()
	for _, host := range []string{strings.ToLower(short), short, strings.TrimSuffix(r.origin.Named.Host, e.defaultPort())} {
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

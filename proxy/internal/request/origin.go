package request

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// Origin says who sent a request, and to which address. It relies on forwarding
// headers only if they come from a trusted proxy.
type Origin struct {
	// Peer is the other end of the connection, and Trusted says that it is a trusted proxy.
	Peer    netip.Addr
	Trusted bool
	// Client is the last address before the trusted proxies.
	Client netip.Addr
	// Named is the address that the client called, which need not be a public URL.
	Named Endpoint
}

func (s *Site) readOrigin(raw *http.Request) Origin {
	peer, _ := netip.ParseAddrPort(raw.RemoteAddr) // the zero address is trusted by nobody
	o := Origin{Peer: peer.Addr().Unmap(), Named: Endpoint{Scheme: "http", Host: raw.Host}}
	if raw.TLS != nil {
		o.Named.Scheme = "https"
	}
	if o.Client, o.Trusted = o.Peer, s.trusts(o.Peer); !o.Trusted {
		return o
	}
	readHops := xForwardedHops
	if s.rfc7239 {
		readHops = forwardedHops
	}
	// Each trusted proxy vouches for the one before it. What comes earlier is the client's own text.
	for _, hop := range readHops(raw.Header) {
		o.Named = o.Named.renamed(hop.scheme, hop.host, hop.prefix)
		from, ok := parseAddress(hop.from)
		if !ok {
			if hop.from != "" {
				s.log.Warn().Stringer("proxy", o.Client).Str("address", fmt.Sprintf("%.64s", hop.from)).
					Msg("a trusted proxy forwarded an address that cannot be read: such clients count as that proxy, and share its limit on sign-ins")
			}
			break
		}
		if o.Client = from; !s.trusts(from) {
			break
		}
	}
	return o
}

func (s *Site) trusts(address netip.Addr) bool {
	return slices.ContainsFunc(s.trustedProxies, func(network netip.Prefix) bool { return network.Contains(address) })
}

// renamed takes over those parts that are well-formed. They go into headers and
// links, and a proxy may pass on what its client made up.
func (e Endpoint) renamed(scheme, host, prefix string) Endpoint {
	if scheme = strings.ToLower(scheme); scheme == "http" || scheme == "https" {
		e.Scheme = scheme
	}
	if host != "" && httpguts.ValidHostHeader(host) {
		e.Host = host
	}
	if strings.HasPrefix(prefix, "/") {
		if u, err := url.ParseRequestURI(prefix); err == nil {
			e.Prefix = strings.TrimRight(u.EscapedPath(), "/")
		}
	}
	return e
}

package request

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// hop is what one proxy says of the request that it received.
type hop struct{ from, scheme, host, prefix string }

// xForwardedHops reads X-Forwarded-*, the nearest proxy first. Only X-Forwarded-For
// has a value for each proxy. Of each other header only the first value is used,
// as if the nearest proxy had set it.
func xForwardedHops(h http.Header) (hops []hop) {
	first := func(name string) string {
		value, _, _ := strings.Cut(h.Get(name), ",")
		return strings.TrimSpace(value)
	}
	next := hop{scheme: first("X-Forwarded-Proto"), host: first("X-Forwarded-Host"), prefix: first("X-Forwarded-Prefix")}
	for _, from := range splitFromEnd(strings.Join(h["X-Forwarded-For"], ","), ',') {
		next.from = from
		hops, next = append(hops, next), hop{}
	}
	return hops
}

// forwardedHops reads Forwarded (RFC 7239, 4), the nearest proxy first.
func forwardedHops(h http.Header) (hops []hop) {
	for _, element := range splitFromEnd(strings.Join(h["Forwarded"], ","), ',') {
		var next hop
		for _, pair := range splitFromEnd(element, ';') {
			name, value, _ := strings.Cut(pair, "=")
			value = strings.Trim(value, `"`)
			switch strings.ToLower(name) {
			case "for":
				next.from = value
			case "proto":
				next.scheme = value
			case "host":
				next.host = value
			}
		}
		hops = append(hops, next)
	}
	return hops
}

// splitFromEnd splits outside quotes, and returns the last parts, the last one first.
// Proxies add to the end of a header, so a stray quote from the client cannot hide their part.
func splitFromEnd(list string, separator byte) (parts []string) {
	const maxParts = 64
	end, quoted := len(list), false
	for i := end - 1; i >= 0 && len(parts) < maxParts; i-- {
		switch {
		case list[i] == '"' && (!quoted || i == 0 || list[i-1] != '\\'):
			quoted = !quoted
		case list[i] == separator && !quoted:
			parts, end = append(parts, strings.TrimSpace(list[i+1:end])), i
		}
	}
	return append(parts, strings.TrimSpace(list[:end]))
}

// parseAddress reads an IP address with or without a port, and with or without brackets.
func parseAddress(text string) (netip.Addr, bool) {
	if rest, bracketed := strings.CutPrefix(text, "["); bracketed {
		text, _, _ = strings.Cut(rest, "]")
	} else if strings.Count(text, ":") == 1 {
		text, _, _ = strings.Cut(text, ":")
	}
	address, err := netip.ParseAddr(text)
	return address.Unmap().WithZone(""), err == nil
}

// ForwardedFor is the X-Forwarded-For to send on: a trusted peer's list without
// its ports, and then the peer.
func (r *Request) ForwardedFor() string {
	earlier := r.raw.Header["X-Forwarded-For"]
	if !r.origin.Trusted || len(earlier) == 0 {
		return r.origin.Peer.String()
	}
	list := splitFromEnd(strings.Join(earlier, ","), ',')
	slices.Reverse(list)
	for i, text := range list {
		if address, ok := parseAddress(text); ok {
			list[i] = address.String()
		}
	}
	return strings.Join(append(list, r.origin.Peer.String()), ", ")
}

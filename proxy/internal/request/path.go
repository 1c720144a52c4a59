package request

import (
	"cmp"
	"net/url"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Path is a request's path as Keystone will read it.
type Path struct {
	Class Class
	// API is the decoded and cleaned path after /v3, and Mount what comes before /v3.
	API, Mount string
	// Forward is the path exactly as the client wrote it, less a known prefix.
	Forward string
	// sent is the same with the prefix.
	sent string
}

var errAmbiguousPath = oauth.Refusal(oauth.Malformed, "bad_path",
	"The path has a control character, or dots or reserved characters that servers read in different ways.")

// readPath sorts a path by what it can reach, however it is spelled.
//
// A path is never rewritten: it goes on as it came, less one of the prefixes, or
// it is refused. The servers in front of Keystone differ in how they read a path,
// so its class must be safe for every way of reading it.
func readPath(u *url.URL, prefixes []string) (Path, error) {
	// RawPath is set whenever the client's spelling is not Go's own. EscapedPath
	// alone would turn %2F into a slash in a path that also has, say, a bare "|".
	sent := cmp.Or(u.RawPath, u.EscapedPath())
	// With dots there are three readings. To uWSGI only a literal ".." means the parent, to
	// Apache an escaped one does too, and some servers resolve nothing.
	readings := []string{u.Path}
	hasDots, hasReserved := hasDotSegment(u.Path), strings.ContainsAny(u.Path, `%#?;\`)
	if hasDots {
		readings = []string{decodeLeniently(resolveDots(sent)), decodeLeniently(resolveDots(decodeDots(sent))), u.Path}
	}
	t := classify(readings[0])
	t.sent, t.Forward = sent, withoutPrefix(sent, prefixes)
	switch {
	case !sendable(u, sent), hasDots && (mixesParentAndEscapes(sent) || leavesRoot(t.Forward)), t.Class != Ordinary && hidesInName(t, readings[0]):
		return t, errAmbiguousPath
	case (t.Class == Tokens || t.Class == Assertion) && hasReserved:
		// These two may skip the check of the caller, so no server may read them as another route.
		return t, errAmbiguousPath
	case !hasDots && !hasReserved:
		return t, nil
	}
	var err error
	t.Class, err = classOfAll(readings, t.Class)
	return t, err
}

// sendable reports whether a path can go to Keystone byte for byte. net/http cannot
// send one that starts with two slashes and has a character that should be escaped.
func sendable(u *url.URL, sent string) bool {
	return u.Opaque == "" && (sent == "" || sent[0] == '/') && !strings.Contains(sent, "#") &&
		!strings.ContainsFunc(u.Path, unicode.IsControl) && (sent == u.EscapedPath() || !strings.Contains(sent, "//"))
}

// hidesInName reports whether the path may have its class only because of text that
// the client escaped as a name, as in /v3/regions/v3%2FOS-OAUTH1%2Fconsumers%2FID.
// The proxy must not act on such a path itself.
func hidesInName(t Path, decoded string) bool {
	return hasDotSegment(decoded) || strings.Contains(t.Mount+"/", "/v3/") && strings.Contains(strings.ToUpper(t.sent), "%2F")
}

// mixesParentAndEscapes reports whether a path has both a literal ".." and an escape. What
// the ".." removes then depends on how much a server has decoded by the time it gets there.
func mixesParentAndEscapes(sent string) bool {
	return strings.Contains(sent+"/", "/../") && strings.Contains(sent, "%")
}

// leavesRoot reports whether ".." could lead out of the prefix under which Keystone is mounted.
func leavesRoot(escaped string) bool {
	return slices.ContainsFunc([]string{decodeDots(escaped), decodeLeniently(escaped)}, func(p string) bool {
		return strings.HasPrefix(path.Clean("./"+p)+"/", "../")
	})
}

// decodeDots is what Apache does before it resolves a path.
var decodeDots = strings.NewReplacer("%2e", ".", "%2E", ".").Replace

func resolveDots(p string) string { return path.Clean("/" + p) }

func hasDotSegment(p string) bool {
	for segment := range strings.SplitSeq(p, "/") {
		if segment == "." || segment == ".." {
			return true
		}
	}
	return false
}

// rereadings are what a further server may do to a decoded path.
var rereadings = []func(string) string{
	decodeLeniently,
	resolveDots,
	func(p string) string { return strings.ReplaceAll(p, `\`, "/") },
	endingAt("#"), endingAt("?"), endingAt(";"),
}

func endingAt(end string) func(string) string {
	return func(p string) string {
		before, _, _ := strings.Cut(p, end)
		return before
	}
}

// classOfAll applies the rereadings in any number and order, and returns the class
// that is safe for all results. An ordinary path that some server could read as a
// closed route is closed. Any other disagreement is refused.
func classOfAll(readings []string, own Class) (Class, error) {
	// These bound the work, and leave room for the largest honest paths: one that has
	// each reserved character, and one with a tag of Keystone's greatest length.
	const maxReadings, maxLength = 48, 2 << 10
	for i := 0; i < len(readings); i++ {
		reading := readings[i]
		if len(readings) > maxReadings || len(reading) > maxLength || strings.ContainsFunc(reading, unicode.IsControl) {
			return own, errAmbiguousPath
		}
		// Servers disagree on whether ".." after two slashes removes the segment before them.
		if hasDotSegment(reading) && strings.Contains(strings.TrimRight(reading, "/"), "//") {
			return own, errAmbiguousPath
		}
		switch other := classify(reading).Class; {
		case own == Ordinary && other == Closed:
			own = other
		case other != own && other != Ordinary:
			return own, errAmbiguousPath
		}
		for _, reread := range rereadings {
			if next := reread(reading); !slices.Contains(readings, next) {
				readings = append(readings, next)
			}
		}
	}
	return own, nil
}

// decodeLeniently leaves a broken escape as it is, like Python's unquote.
func decodeLeniently(p string) string {
	var out strings.Builder
	for i := 0; i < len(p); i++ {
		if p[i] == '%' && i+3 <= len(p) {
			if decoded, err := url.PathUnescape(p[i : i+3]); err == nil {
				out.WriteString(decoded)
				i += 2
				continue
			}
		}
		out.WriteByte(p[i])
	}
	return out.String()
}

// withoutPrefix removes the longest of the prefixes that the path starts with.
func withoutPrefix(escaped string, prefixes []string) string {
	shortest := escaped
	for _, prefix := range prefixes {
		if rest, ok := cutPrefix(escaped, prefix); ok && len(rest) < len(shortest) {
			shortest = rest
		}
	}
	return shortest
}

// cutPrefix removes whole leading segments.
func cutPrefix(p, prefix string) (string, bool) {
	rest, ok := strings.CutPrefix(p, prefix)
	if !ok || rest != "" && rest[0] != '/' {
		return p, false
	}
	return rest, true
}

package proxy

import (
	"cmp"
	"net/url"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// class is what the proxy must do about a path.
type class int

const (
	classOrdinary class = iota
	// classOAuth is answered here, and reaches Keystone only by the native fallback.
	classOAuth
	// classTokens is /auth/tokens.
	classTokens
	// classGuarded is closed to a delegated token in the header, and
	// classAssertion to one in the body.
	classGuarded
	classAssertion
	// classEC2 trades a signature for a token, of whichever trust its credential names.
	classEC2
)

// target is a request's path as Keystone will read it.
type target struct {
	class class
	// api is the decoded and cleaned path after /v3, and mount what comes before.
	api, mount string
	// sent is the path exactly as the client wrote it, and forward the same without a known prefix.
	sent, forward string
}

var errAmbiguousPath = oauth.Refusal(oauth.Malformed, "bad_path",
	"The path has a control character, or dots or reserved characters that servers read in different ways.")

// readTarget sorts a path by what it can reach, however it is spelled.
//
// A path is never rewritten: it goes on as it came, less one of the prefixes, or
// it is refused. The servers in front of Keystone differ in how they read a path,
// so its class must be safe for every way of reading it.
func readTarget(u *url.URL, prefixes []string) (target, error) {
	// RawPath is set whenever the client's spelling is not Go's own. EscapedPath
	// alone would turn %2F into a slash in a path that also has, say, a bare "|".
	sent := cmp.Or(u.RawPath, u.EscapedPath())
	// The first reading is that of uWSGI, to which only a literal ".." means the parent.
	readings := []string{u.Path}
	hasDots := hasDotSegment(u.Path)
	if hasDots {
		readings = []string{decodeLeniently(resolveDots(sent)), decodeLeniently(resolveDots(decodeDots(sent))), u.Path}
	}
	t := classify(readings[0])
	t.sent, t.forward = sent, withoutPrefix(sent, prefixes)
	switch {
	case !sendable(u, sent), hasDots && leavesRoot(t.forward), t.class != classOrdinary && hidesInName(t, readings[0]):
		return t, errAmbiguousPath
	case !hasDots && !strings.ContainsAny(u.Path, `%#?;\`):
		return t, nil
	}
	var err error
	t.class, err = classOfAll(readings, t.class)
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
func hidesInName(t target, decoded string) bool {
	return hasDotSegment(decoded) || strings.Contains(t.mount+"/", "/v3/") && strings.Contains(strings.ToUpper(t.sent), "%2F")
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
func classOfAll(readings []string, own class) (class, error) {
	// These bound the work. A path with each reserved character once has fewer
	// readings, and one with Keystone's longest tag is shorter.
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
		switch other := classify(reading).class; {
		case own == classOrdinary && other == classGuarded:
			own = other
		case other != own && other != classOrdinary:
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

// classify counts from a segment "v3", because Keystone may be mounted under
// prefixes that the proxy was not told of. A prefix may have such segments too.
func classify(decoded string) target {
	const maxTries = 4
	clean := singleSlashes(decoded)
	var ordinary target
	for try, from := 0, 0; try < maxTries; try++ {
		at := strings.Index(clean[from:], "/v3/")
		if at < 0 {
			break
		}
		at += from
		from = at + len("/v3")
		t := target{class: classifyAPI(clean[from+1:]), mount: clean[:at], api: clean[from:]}
		if t.class != classOrdinary {
			return t
		}
		if try == 0 {
			ordinary = t
		}
	}
	return ordinary
}

// singleSlashes leaves one slash before each segment, and none at the end.
func singleSlashes(p string) string {
	if strings.HasPrefix(p, "/") && !strings.Contains(p, "//") {
		return strings.TrimSuffix(p, "/")
	}
	return "/" + strings.Join(strings.FieldsFunc(p, func(r rune) bool { return r == '/' }), "/")
}

func classifyAPI(api string) class {
	switch first, rest, _ := strings.Cut(api, "/"); {
	case first == "OS-OAUTH1":
		return classOAuth
	case first == "OS-TRUST", first == "credentials":
		return classGuarded
	case first == "users":
		return classifyUnderUser(rest)
	case api == "auth/tokens":
		return classTokens
	case strings.HasPrefix(api, "auth/OS-FEDERATION/saml2"):
		return classAssertion
	case api == "ec2tokens", api == "s3tokens":
		return classEC2
	case (first == "OS-FEDERATION" || first == "auth") && logsInByOAuth(rest):
		return classOAuth
	}
	return classOrdinary
}

// logsInByOAuth finds the federated logins whose protocol is "oauth1". Keystone
// runs the login method of that name, whether or not there is such a protocol.
func logsInByOAuth(rest string) bool {
	return strings.HasSuffix(rest, "/protocols/oauth1/auth") || strings.HasSuffix(rest, "/protocols/oauth1/websso") ||
		strings.HasSuffix(rest, "/websso/oauth1")
}

// openUnderUser are the routes under /users/{id}/ that a delegated token may call.
// A change of password takes the old password, and ignores the token.
var openUnderUser = []string{"", "groups", "projects", "password"}

// classifyUnderUser closes what is not known to be harmless. Keystone lets a token
// that acts as a user manage that user, and new releases add routes here.
func classifyUnderUser(rest string) class {
	// Any segment counts: a server that keeps %2F sees one user id where the proxy sees several segments.
	if strings.Contains("/"+rest+"/", "/OS-OAUTH1/") {
		return classOAuth
	}
	if _, route, _ := strings.Cut(rest, "/"); slices.Contains(openUnderUser, route) {
		return classOrdinary
	}
	return classGuarded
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

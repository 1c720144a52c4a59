package proxy

import (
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
	// forward is the escaped path to send on.
	forward string
}

var errAmbiguousPath = oauth.Refusal(oauth.Malformed, "bad_path",
	"The path has a control character, or a reserved one that servers read in different ways.")

// readTarget sorts a path by what it can reach, however it is spelled. The
// servers in front of Keystone differ in how they resolve a path, so it settles
// dot segments for them, and refuses a path whose other readings differ in class.
func readTarget(u *url.URL) (target, error) {
	sent, forward := u.Path, u.EscapedPath()
	if hasDotSegment(sent) {
		sent = resolveDots(sent)
		forward = (&url.URL{Path: sent}).EscapedPath()
	}
	t := classify(sent)
	t.forward = forward
	if strings.ContainsFunc(u.Path, unicode.IsControl) || strings.ContainsAny(sent, `%#?;\`) && !keepsClass(sent, t.class) {
		return t, errAmbiguousPath
	}
	return t, nil
}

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

// keepsClass reports whether no rereadings, in any number and order, lead from a
// path to a route that needs other care than that of its class.
func keepsClass(p string, own class) bool {
	// These bound the work. A path with each reserved character once has fewer
	// readings, and one with Keystone's longest tag is shorter.
	const maxReadings, maxLength = 48, 2 << 10
	if len(p) > maxLength {
		return false
	}
	readings := []string{p}
	for i := 0; i < len(readings); i++ {
		reading := readings[i]
		if other := classify(reading).class; other != own && other != classOrdinary ||
			len(readings) > maxReadings || strings.ContainsFunc(reading, unicode.IsControl) {
			return false
		}
		for _, reread := range rereadings {
			if next := reread(reading); !slices.Contains(readings, next) {
				readings = append(readings, next)
			}
		}
	}
	return true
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

// classifyUnderUser looks at every segment: a server that keeps %2F would see
// the user's id where the proxy sees several.
func classifyUnderUser(rest string) class {
	found := classOrdinary
	for segment := range strings.SplitSeq(rest, "/") {
		if segment == "OS-OAUTH1" {
			return classOAuth
		}
		if slices.Contains([]string{"credentials", "application_credentials", "access_rules"}, segment) {
			found = classGuarded
		}
	}
	return found
}

// cutPrefix removes whole leading segments.
func cutPrefix(p, prefix string) (string, bool) {
	rest, ok := strings.CutPrefix(p, prefix)
	if !ok || rest != "" && rest[0] != '/' {
		return p, false
	}
	return rest, true
}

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
	t := classify(u.Path)
	t.forward = u.EscapedPath()
	if strings.ContainsFunc(u.Path, unicode.IsControl) {
		return t, errAmbiguousPath
	}
	if hasDotSegment(u.Path) {
		t.forward = (&url.URL{Path: path.Clean("/" + u.Path)}).EscapedPath()
	}
	if strings.ContainsAny(u.Path, `%#?;\`) {
		for _, other := range otherReadings(u.Path) {
			if o := classify(other).class; o != t.class && o != classOrdinary || strings.ContainsFunc(other, unicode.IsControl) {
				return t, errAmbiguousPath
			}
		}
	}
	return t, nil
}

func hasDotSegment(p string) bool {
	for segment := range strings.SplitSeq(p, "/") {
		if segment == "." || segment == ".." {
			return true
		}
	}
	return false
}

// otherReadings are what a decoded path becomes if further hops decode it again,
// take a backslash for a slash, or end it at a character that ends a path.
func otherReadings(p string) (readings []string) {
	const hops = 3
	for range hops {
		for _, reading := range []string{p, strings.ReplaceAll(p, `\`, "/")} {
			readings = append(readings, reading)
			for _, end := range []string{"#", "?", ";"} {
				if before, _, found := strings.Cut(reading, end); found {
					readings = append(readings, before)
				}
			}
		}
		p = decodeLeniently(p)
	}
	return readings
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

// classify counts from the first "v3", because Keystone may be mounted under
// prefixes that the proxy was not told of.
func classify(decoded string) target {
	if !strings.HasPrefix(decoded, "/") {
		decoded = "/" + decoded
	}
	clean := path.Clean(decoded)
	at := strings.Index(clean, "/v3/")
	if at < 0 {
		return target{}
	}
	t := target{mount: clean[:at], api: clean[at+len("/v3"):]}
	first, rest, _ := strings.Cut(t.api[1:], "/")
	switch first {
	case "OS-OAUTH1":
		t.class = classOAuth
	case "OS-TRUST", "credentials":
		t.class = classGuarded
	case "users":
		t.class = classifyUnderUser(rest)
	case "auth":
		if rest == "tokens" {
			t.class = classTokens
		} else if strings.HasPrefix(rest, "OS-FEDERATION/saml2") {
			t.class = classAssertion
		}
	}
	return t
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

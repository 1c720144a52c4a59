package request

import (
	"slices"
	"strings"
)

// Class says what the proxy must do about a path.
type Class int

const (
	// Ordinary is any route of Keystone that needs no special care.
	Ordinary Class = iota
	// OAuth is answered by the proxy, and reaches Keystone only by the native fallback.
	OAuth
	// Tokens is /auth/tokens: logins, validations and revocations.
	Tokens
	// Closed is refused to a delegated token in X-Auth-Token.
	Closed
	// Assertion trades a token in the body for a SAML assertion.
	Assertion
	// EC2 trades a signature for a token, of whichever trust its credential names.
	EC2
)

// classify looks at what follows a segment "v3", because Keystone may be mounted
// under a prefix that the proxy was not told of. That prefix may have a "v3" of its
// own, so the first few such segments are tried in turn.
func classify(decoded string) Path {
	const maxTries = 4
	clean := singleSlashes(decoded)
	var ordinary Path
	for try, from := 0, 0; try < maxTries; try++ {
		at := strings.Index(clean[from:], "/v3/")
		if at < 0 {
			break
		}
		at += from
		from = at + len("/v3")
		t := Path{Class: classifyAPI(clean[from+1:]), Mount: clean[:at], API: clean[from:]}
		if t.Class != Ordinary {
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

func classifyAPI(api string) Class {
	switch first, rest, _ := strings.Cut(api, "/"); {
	case first == "OS-OAUTH1":
		return OAuth
	case first == "OS-TRUST", first == "credentials":
		return Closed
	case first == "users":
		return classifyUnderUser(rest)
	case api == "auth/tokens":
		return Tokens
	case strings.HasPrefix(api, "auth/OS-FEDERATION/saml2"):
		return Assertion
	case api == "ec2tokens", api == "s3tokens":
		return EC2
	case (first == "OS-FEDERATION" || first == "auth") && logsInByOAuth(rest):
		return OAuth
	}
	return Ordinary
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
func classifyUnderUser(rest string) Class {
	// Any segment counts: a server that keeps %2F sees one user id where the proxy sees several segments.
	if strings.Contains("/"+rest+"/", "/OS-OAUTH1/") {
		return OAuth
	}
	if _, route, _ := strings.Cut(rest, "/"); slices.Contains(openUnderUser, route) {
		return Ordinary
	}
	return Closed
}

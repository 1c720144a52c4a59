package request

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// pathCases are request targets with the class of the route that Keystone 22
// under uWSGI takes them for.
var pathCases = map[string]Class{
	"/":                                    Ordinary,
	"/v3":                                  Ordinary,
	"/v3/users/u":                          Ordinary,
	"/v3/auth/catalog":                     Ordinary,
	"/v3/auth/tokens/OS-PKI/revoked":       Ordinary,
	"/v3/os-oauth1/consumers":              Ordinary,
	"/v3/projects/p/tags/OS-TRUST":         Ordinary,
	"/v3/projects/p/tags/50%25%23a%3Fb;c":  Ordinary,
	"/v3/projects/p/tags/caf%C3%A9%5C":     Ordinary,
	"/v3/projects/p/tags/%2E%2E":           Ordinary,
	"/v3/users/u/groups":                   Ordinary,
	"/v3/users/u/projects/":                Ordinary,
	"/v3/users/u/password":                 Ordinary,
	"/v3/users/u/tokens":                   Closed,
	"/v3/users/u/groups/new":               Closed,
	"/v3/users/u/not-yet-invented":         Closed,
	"/v3/OS-OAUTH1/consumers":              OAuth,
	"//v3/OS-OAUTH1/consumers":             OAuth,
	"/v3//OS-OAUTH1/authorize/t":           OAuth,
	"/v3/%4fS-OAUTH1/consumers":            OAuth,
	"/v3%2fOS-OAUTH1%2fconsumers":          OAuth,
	"/v3/x/../OS-OAUTH1/consumers///":      OAuth,
	"/v3/users/u/OS-OAUTH1/access_tokens":  OAuth,
	"/v3/auth/tokens":                      Tokens,
	"/v3/auth/tokens/?nocatalog":           Tokens,
	"/v3/auth/x/.././tokens":               Tokens,
	"/v3/OS-TRUST/trusts/t/roles":          Closed,
	"/v3/credentials":                      Closed,
	"/v3/users/u/credentials/OS-EC2":       Closed,
	"/v3/users/u/application_credentials/": Closed,
	"/v3/users/u/access_rules/r":           Closed,
	"/v3/auth/OS-FEDERATION/saml2/ecp":     Assertion,
	"/v3/ec2tokens":                        EC2,
	"/v3/s3tokens/":                        EC2,

	"/v3/OS-FEDERATION/identity_providers/i/protocols/oauth1/auth":        OAuth,
	"/v3/auth/OS-FEDERATION/identity_providers/i/protocols/oauth1/websso": OAuth,
	"/v3/auth/OS-FEDERATION/websso/%6fauth1":                              OAuth,
	"/v3/auth/OS-FEDERATION/websso/openid":                                Ordinary,
	"/v3/OS-FEDERATION/identity_providers/oauth1/protocols/saml2/auth":    Ordinary,
}

// ambiguousPaths are ordinary as they stand, and something else to some server.
var ambiguousPaths = []string{
	"/v3/auth/tokens%23", "/v3/auth/tokens%3Fx", "/v3/auth/tokens;x", "/v3/auth/tokens%00", "/v3/auth/tokens%0a",
	"/v3/auth/x/%2e%2e/tokens", "/v3//../OS-TRUST/trusts", "/v3/a%2Fb/%2e%2e/auth/tokens", "/v3/regions/a#b", "//v3/regions/a|b",
	"/../v3/regions", "/%2e%2e/v3/regions", "/a%2Fb/../../v3/regions", "*",
	"/v3/projects/p/tags/..%2F..%2F..%2FOS-OAUTH1%2Fconsumers%2Fc", "/v3/regions/v3%2FOS-OAUTH1%2Fconsumers%2Fc",
	"/v3/OS-OAUTH1/consumers/%2E%2E", "/v3/users/%2E%2E/OS-OAUTH1/access_tokens",
	"/x%23/../v3/auth/tokens%23",
	"/%2523/%252e%252e/v3/auth/tokens%23x",
	"/v3/%252e%252e%252f%252e%252e/../%254fS-TRUST/trusts",
	// uWSGI decodes and resolves in one pass, so its ".." removes only the last decoded segment.
	"/v3/./OS-TRUST%2F%2E%2E/../trusts/t", "/v3/auth/tokens%2F%2E%2E/..", "/v3/ec2tokens%2F%2E%2E/..", "/v3/./OS-OAUTH1%2F%2E%2E/../request_token",
	// These would pass as a login or a validation, whose caller is not checked, and some server reads them as ordinary routes.
	"/v3/auth/OS-FEDERATION/saml2/%2E/../%2E/../%2E/../users", "/v3/projects/v3/auth/tokens/%2E/../%2E/../%2E/..",
	"/v3/users%3F/v3/auth/OS-FEDERATION/saml2", "/v3/projects;/v3/auth/tokens",
}

// possiblyClosedPaths are ordinary to one server, and a closed route to another.
var possiblyClosedPaths = []string{
	"/v3/%254fS-TRUST/trusts", "/v3/projects/%252e%252e/credentials", "/v3%5Ccredentials", "/v3/%2525252563redentials",
	"/v3/OS-TRUST/../projects", "/v3/a%2Fb/%2e%2e/credentials",
	"/v3/users/DOMAIN%5Cname",
}

func TestAPathThatSomeServerReadsAsAClosedRouteIsClosed(t *testing.T) {
	for _, path := range possiblyClosedPaths {
		if got, err := targetOf(t, path); err != nil || got.Class != Closed {
			t.Errorf("%s: class %d, %v", path, got.Class, err)
		}
	}
}

func targetOf(t *testing.T, requestTarget string) (Path, error) {
	t.Helper()
	u, err := url.ParseRequestURI(requestTarget)
	if err != nil {
		t.Fatal(err)
	}
	return readPath(u, nil)
}

func TestAPathHasItsRoutesClassUnderAnyPrefix(t *testing.T) {
	for _, prefix := range []string{"", "/identity", "/a/b", "/api/v3/identity", "/v3"} {
		for path, want := range pathCases {
			if strings.Contains(prefix, "/v3") && strings.Contains(path, "%2f") {
				continue // This could be a name with slashes, and is among ambiguousPaths.
			}
			got, err := targetOf(t, prefix+path)
			if err != nil || got.Class != want {
				t.Errorf("%s: class %d, %v; want %d", prefix+path, got.Class, err, want)
			}
			if want != Ordinary && got.Mount != prefix {
				t.Errorf("%s: mount %q, want %q", prefix+path, got.Mount, prefix)
			}
		}
	}
}

func TestAPathThatServersReadDifferentlyIsRefused(t *testing.T) {
	for _, path := range ambiguousPaths {
		if got, err := targetOf(t, path); err == nil {
			t.Errorf("%s goes on as %s", path, got.Forward)
		}
	}
}

func TestALongPathIsNotReadInManyWays(t *testing.T) {
	long := "/v3/regions/" + strings.Repeat("a", 4000)
	if _, err := targetOf(t, long); err != nil {
		t.Errorf("without a reserved character: %v", err)
	}
	if _, err := targetOf(t, long+"%25"); err == nil {
		t.Error("with a reserved character, it goes on")
	}
}

// keystoneRoutes are the routes of Keystone that need the proxy's attention.
var keystoneRoutes = map[Class]*regexp.Regexp{
	OAuth: regexp.MustCompile(`^/v3/(OS-OAUTH1/.+|users/[^/]+/OS-OAUTH1/access_tokens(/.+)?|auth/OS-FEDERATION/websso/oauth1|` +
		`OS-FEDERATION/identity_providers/[^/]+/protocols/oauth1/auth|auth/OS-FEDERATION/identity_providers/[^/]+/protocols/oauth1/websso)$`),
	EC2:       regexp.MustCompile(`^/v3/(ec2|s3)tokens$`),
	Tokens:    regexp.MustCompile(`^/v3/auth/tokens$`),
	Assertion: regexp.MustCompile(`^/v3/auth/OS-FEDERATION/saml2(/ecp)?$`),
	Closed: regexp.MustCompile(`^/v3/(OS-TRUST/trusts(/.+)?|` +
		`(credentials|users/[^/]+/(tokens|credentials/OS-EC2|application_credentials|access_rules))(/[^/]+)?)$`),
}

var (
	slashRun      = regexp.MustCompile(`/+`)
	percentEscape = regexp.MustCompile(`%[0-9a-fA-F]{2}`)
	plainPath     = regexp.MustCompile(`^(/+[\w~-][\w.~-]*)*/*$`)
)

func routedClass(decoded string) Class {
	decoded = strings.TrimSuffix(slashRun.ReplaceAllString("/"+decoded, "/"), "/")
	for class, routes := range keystoneRoutes {
		if routes.MatchString(decoded) {
			return class
		}
	}
	return Ordinary
}

// serverHabits are what a server between the proxy and Keystone's router may do to a path.
var serverHabits = []func(string) string{
	func(p string) string {
		return percentEscape.ReplaceAllStringFunc(p, func(escape string) string {
			decoded, _ := url.PathUnescape(escape)
			return decoded
		})
	},
	func(p string) string {
		var kept []string
		for _, segment := range strings.Split(p, "/") {
			if segment == ".." {
				kept = kept[:max(0, len(kept)-1)]
			} else if segment != "." && segment != "" {
				kept = append(kept, segment)
			}
		}
		return "/" + strings.Join(kept, "/")
	},
	func(p string) string { return strings.ReplaceAll(p, `\`, "/") },
	func(p string) string { return strings.Split(p, "#")[0] },
	func(p string) string { return strings.Split(p, "?")[0] },
	func(p string) string { return strings.Split(p, ";")[0] },
	func(p string) string { return strings.Split(p, "\x00")[0] },
}

// asUWSGI decodes a path from left to right, and lets a literal ".." remove the last segment of what it has decoded.
func asUWSGI(p string) (decoded string) {
	for _, segment := range strings.Split(p, "/")[1:] {
		switch segment {
		case "", ".":
		case "..":
			decoded = decoded[:max(0, strings.LastIndex(decoded, "/"))]
		default:
			decoded += "/" + serverHabits[0](segment)
		}
	}
	return decoded
}

// FuzzPathClass sends what the proxy would forward through a chain of servers'
// habits. Wherever that ends on one of keystoneRoutes, the proxy must have known.
func FuzzPathClass(f *testing.F) {
	for path := range pathCases {
		f.Add(path, []byte{1})
	}
	for _, path := range slices.Concat(ambiguousPaths, possiblyClosedPaths) {
		f.Add(path, []byte{0, 0, 0, 0, 1, 2, 3, 4, 5, 6})
		f.Add(path, []byte{3, 0, 1})
	}
	f.Fuzz(func(t *testing.T, requestTarget string, habits []byte) {
		u, err := url.ParseRequestURI(requestTarget)
		if err != nil {
			return
		}
		got, err := readPath(u, nil)
		if err != nil {
			if plainPath.MatchString(requestTarget) {
				t.Fatalf("the plain path %q is refused", u.Path)
			}
			return
		}
		if got.Class == OAuth {
			return // It is answered by the proxy.
		}
		if reached := routedClass(asUWSGI(got.Forward)); reached != Ordinary && reached != got.Class {
			t.Fatalf("%q has class %d, and uWSGI reads it as one of class %d", requestTarget, got.Class, reached)
		}
		path := serverHabits[0](got.Forward)
		for _, habit := range slices.Concat(habits[:min(len(habits), 12)], []byte{0}) {
			if reached := routedClass(path); reached != Ordinary && reached != got.Class {
				t.Fatalf("%q has class %d, goes on as %q, and can be read as %q of class %d", requestTarget, got.Class, got.Forward, path, reached)
			}
			path = serverHabits[int(habit)%len(serverHabits)](path)
		}
	})
}

package clouds

import (
	"cmp"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// Secret is a password, token or key that does not show when it is printed.
type Secret string

func (Secret) String() string { return "[redacted]" }

// GoString hides the value from %#v.
func (s Secret) GoString() string { return s.String() }

// Credentials are an OAuth key with its secret.
type Credentials struct {
	Key    string
	Secret Secret
}

// Ref names a thing in Keystone by its id or by its name.
type Ref struct{ ID, Name string }

// Endpoint says how to reach a cloud's identity service.
type Endpoint struct {
	AuthURL string
	// CACert, Cert and Key are paths.
	CACert, Cert, Key string
	Insecure          bool
}

// Method is a way to log in.
type Method int

// The methods. Password also covers a passcode, alone or with a password.
const (
	Password Method = iota
	Token
	ApplicationCredential
	OAuth
)

// Cloud is an endpoint with the credentials for it.
type Cloud struct {
	Endpoint
	authType string

	User, UserDomain            Ref
	Password, Passcode, Token   Secret
	ApplicationCredential       Ref
	ApplicationCredentialSecret Secret
	Consumer, Access            Credentials
	// IssuerURL is the auth URL that issued the grant, if a login saved one in the entry.
	IssuerURL string

	Project, ProjectDomain, Domain Ref
	System                         bool
	TrustID                        string
}

// Method returns the method that auth_type names, or else the one that the credentials fit.
func (c Cloud) Method() (Method, error) {
	switch strings.TrimPrefix(c.authType, "v3") {
	case "password", "totp", "multifactor":
		return Password, nil
	case "token":
		return Token, nil
	case "applicationcredential":
		return ApplicationCredential, nil
	case "oauth1":
		return OAuth, nil
	case "":
		return c.fittingMethod(), nil
	}
	return 0, fmt.Errorf("auth_type %q is not supported: get a token with \"openstack token issue\", and set only OS_AUTH_URL and OS_TOKEN", c.authType)
}

func (c Cloud) fittingMethod() Method {
	switch {
	case c.Password != "":
		return Password
	case c.ApplicationCredentialSecret != "":
		return ApplicationCredential
	case c.Token != "":
		return Token
	case c.Access.Key != "":
		return OAuth
	}
	return Password
}

// NeedsPassword reports whether a password is all that is missing.
func (c Cloud) NeedsPassword() bool {
	method, err := c.Method()
	return err == nil && method == Password && c.User != Ref{} && c.Password == "" && c.authType != "v3totp"
}

func (s Search) cloud(v settings) Cloud {
	c := Cloud{
		Endpoint: Endpoint{
			AuthURL:  strings.ReplaceAll(v["auth_url"], "{region_name}", v["region_name"]),
			CACert:   s.expandHome(v["cacert"]),
			Cert:     s.expandHome(v["cert"]),
			Key:      s.expandHome(v["key"]),
			Insecure: isOneOf(v["insecure"], "true", "yes", "on") || isOneOf(v["verify"], "false", "no", "off"),
		},
		authType:                    v["auth_type"],
		User:                        Ref{v["user_id"], v["username"]},
		UserDomain:                  v.ref("user_domain"),
		Password:                    Secret(v["password"]),
		Passcode:                    Secret(v["passcode"]),
		Token:                       Secret(v["token"]),
		ApplicationCredential:       v.ref("application_credential"),
		ApplicationCredentialSecret: Secret(v["application_credential_secret"]),
		Consumer:                    Credentials{v["consumer_key"], Secret(v["consumer_secret"])},
		Access:                      Credentials{v["access_key"], Secret(v["access_secret"])},
		Project:                     v.ref("project"),
		ProjectDomain:               v.ref("project_domain"),
		Domain:                      v.ref("domain"),
		System:                      v["system_scope"] != "",
		TrustID:                     v["trust_id"],
	}
	// Beside a project, a plain domain is that of the user and the project, not a scope.
	fallback := cmp.Or(v.ref("default_domain"), Ref{ID: cmp.Or(v["default_domain"], "default")})
	if c.Project != (Ref{}) {
		fallback, c.Domain = cmp.Or(c.Domain, fallback), Ref{}
	}
	c.UserDomain, c.ProjectDomain = cmp.Or(c.UserDomain, fallback), cmp.Or(c.ProjectDomain, fallback)
	return c
}

func (s Search) expandHome(path string) string {
	if rest, ok := strings.CutPrefix(filepath.ToSlash(path), "~/"); ok {
		return cmp.Or(under(homeOn(runtime.GOOS, s.Getenv), rest), path)
	}
	return path
}

func isOneOf(value string, words ...string) bool {
	return slices.Contains(words, strings.ToLower(value))
}

package clouds

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/yamledit"
)

// Variable is an environment variable.
type Variable struct{ Name, Value string }

// credentialVariable matches the variables that tell some OpenStack or Swift client who logs in, how, where, or to which project.
var credentialVariable = regexp.MustCompile(`^(?i:ST_(AUTH|AUTH_VERSION|USER|KEY)|OS_(` +
	`(AUTH|USER|PROJECT|TENANT|DOMAIN|APPLICATION_CREDENTIAL|CONSUMER|ACCESS|SERVICE_PROVIDER|OAUTH2)_\w+|(DEFAULT_DOMAIN|IDENTITY_PROVIDER)\w*|` +
	`USERNAME|USERID|PASSWORD|PASSCODE|TOKEN|TRUST_ID|SYSTEM_SCOPE|CLOUD|CLOUD_NAME|ENDPOINT|URL|STORAGE_URL|INSECURE|` +
	`CLIENT_ID|CLIENT_SECRET|CODE|PROTOCOL|DISCOVERY_ENDPOINT|OPENID_SCOPE|REDIRECT_URI))$`)

// IsCredential reports whether the variable of that name could change who a tool logs in as, or stop the login.
func IsCredential(name string) bool { return credentialVariable.MatchString(name) }

// IsAmong reports whether one of the variables has that name.
func IsAmong(name string, all []Variable) bool {
	return slices.ContainsFunc(all, func(v Variable) bool { return v.Name == name })
}

// credentials are the keys of auth, beside auth_url.
func (l Login) credentials() [][2]string {
	if l.Unsigned() {
		return [][2]string{{"application_credential_id", l.Credential.Key}, {"application_credential_secret", string(l.Credential.Secret)}}
	}
	return [][2]string{
		{"consumer_key", l.Consumer.Key}, {"consumer_secret", string(l.Consumer.Secret)}, {"access_key", l.Access.Key}, {"access_secret", string(l.Access.Secret)},
	}
}

// Variables returns what a tool needs in order to use the login without any file.
func (l Login) Variables() []Variable {
	all := [][2]string{{"auth_type", l.authType()}, {"auth_url", l.AuthURL}, {"identity_api_version", "3"}}
	all = append(append(all, l.credentials()...), [][2]string{{"cacert", l.CACert}, {"cert", l.Cert}, {"key", l.Key}}...)
	if l.Insecure {
		all = append(all, [2]string{"insecure", "true"})
	}
	return variables(all)
}

// Placement returns the variables for the entry's region and interface.
func (e *Entry) Placement() []Variable {
	kind := cmp.Or(e.search.Getenv("OS_INTERFACE"), e.settings["interface"], e.settings["endpoint_type"])
	// Swift's clients know the interface only by its older name.
	return variables([][2]string{{"region_name", e.settings["region_name"]}, {"interface", kind}, {"endpoint_type", strings.TrimSuffix(kind, "URL")}})
}

func variables(settings [][2]string) (all []Variable) {
	for _, s := range settings {
		if s[1] != "" {
			all = append(all, Variable{"OS_" + strings.ToUpper(s[0]), s[1]})
		}
	}
	return all
}

// Leftovers names the variables of the environment that would break or override the login if a tool read it from this entry.
func (e *Entry) Leftovers(l Login, environ []string) (names []string) {
	own := l.Variables()
	for _, pair := range environ {
		name, value, _ := strings.Cut(pair, "=")
		switch {
		case value == "", name == "OS_CLOUD", slices.Contains(own, Variable{name, value}), name == "OS_IDENTITY_API_VERSION" && value[0] == '3':
		case IsCredential(name), IsAmong(name, own), name == "OS_REGION_NAME" && e.settings[unlistedRegion] != "":
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// AsEntry returns a clouds.yaml that holds the variables as its only entry.
func AsEntry(name string, all []Variable) ([]byte, error) {
	document, err := yamledit.Parse(nil)
	for _, v := range all {
		key, value := strings.ToLower(strings.TrimPrefix(v.Name, "OS_")), yamledit.Text(v.Value)
		path := []string{"clouds", name, key}
		switch {
		case key == "endpoint_type":
			continue
		case key == "insecure":
			path[2], value = "verify", yamledit.False()
		case key != "auth_type" && IsCredential(v.Name):
			path = slices.Insert(path, 2, "auth")
		}
		err = cmp.Or(err, document.Set(value, path...))
	}
	return document.Bytes(), err
}

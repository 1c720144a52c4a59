package clouds

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/yamledit"
)

// settings are the values of an entry and of its auth section, by key.
type settings map[string]string

// olderNames maps the spellings that the tools still take to today's.
var olderNames = map[string]string{
	"tenant_id": "project_id", "tenant_name": "project_name", "auth_token": "token", "auth_plugin": "auth_type", "cloud": "profile",
}

// groups are the settings that the environment can give. Those of one group
// come from one place: OS_PROJECT_NAME must not join an entry's system_scope.
var groups = [][]string{
	{"auth_url"}, {"region_name"}, {"user_id", "username"}, {"user_domain_id", "user_domain_name"},
	{"password", "token", "application_credential_secret", "access_secret"}, {"passcode"},
	{"application_credential_id", "application_credential_name"}, {"consumer_key", "consumer_secret", "access_key"},
	{"project_id", "project_name", "domain_id", "domain_name", "system_scope", "trust_id"},
	{"project_domain_id", "project_domain_name"}, {"default_domain", "default_domain_id", "default_domain_name"},
	{"cert", "key"},
}

// ErrNoCloud says that neither a name nor the environment leads to a cloud.
var ErrNoCloud = errors.New("no cloud is named: give --os-cloud, or set OS_AUTH_URL and your credentials as for the openstack command")

// Load returns the entry of that name. The environment fills in what the entry
// leaves out, and OS_CACERT wins over it. Without a name, Load returns what the
// environment says, or else the only entry that there is. authURL stands in for OS_AUTH_URL.
func (s Search) Load(name, authURL string) (Cloud, error) {
	environment := s.environment()
	environment["auth_url"] = cmp.Or(authURL, environment["auth_url"])
	if name == "" && environment["auth_url"] != "" {
		return s.cloud(environment), nil
	}
	public, secure, err := s.readBoth()
	if err != nil {
		return Cloud{}, err
	}
	if all := names(public, secure); name == "" && len(all) == 1 {
		name = all[0]
	} else if name == "" {
		return Cloud{}, ErrNoCloud
	}
	v, err := s.entry(name, public, secure)
	if err != nil {
		return Cloud{}, err
	}
	if v == nil {
		return Cloud{}, notFound(name, public, secure)
	}
	v.fillFrom(environment)
	cloud := s.cloud(v)
	if issuer := secure.Get("clouds", name, ownKey, "auth_url"); !yamledit.IsNull(issuer) {
		cloud.IssuerURL = issuer.Value
	}
	return cloud, nil
}

// Environment returns what the OS_* variables say.
func (s Search) Environment() Cloud { return s.cloud(s.environment()) }

// Names lists the entries, for completion.
func (s Search) Names() ([]string, error) {
	public, secure, err := s.readBoth()
	if err != nil {
		return nil, err
	}
	return names(public, secure), nil
}

func (s Search) readBoth() (public, secure *file, err error) {
	if public, err = s.read(cloudsKind); err != nil {
		return nil, nil, err
	}
	secure, err = s.read(secureKind)
	return public, secure, err
}

func names(files ...*file) (all []string) {
	for _, f := range files {
		if entries := f.Get("clouds"); yamledit.IsMapping(entries) {
			for pair := range slices.Chunk(entries.Content, 2) {
				all = append(all, pair[0].Value)
			}
		}
	}
	slices.Sort(all)
	return slices.Compact(all)
}

func notFound(name string, public, secure *file) error {
	if public.denied != nil {
		return fmt.Errorf("cloud %q was not found: %w", name, public.denied)
	}
	if !public.exists {
		return fmt.Errorf("cloud %q was not found: there is no clouds.yaml", name)
	}
	return fmt.Errorf("cloud %q is not in %s, which has: %s", name, public.path, cmp.Or(strings.Join(names(public, secure), ", "), "no entry"))
}

// entry merges an entry's profile and its parts in both files. It is nil if neither file has the name.
func (s Search) entry(name string, public, secure *file) (settings, error) {
	if public.Get("clouds", name) == nil && secure.Get("clouds", name) == nil {
		return nil, nil
	}
	parts := []part{{public, "clouds", name}, {secure, "clouds", name}}
	v, err := merge(parts)
	if err != nil {
		return nil, err
	}
	if profile := v["profile"]; profile != "" {
		profiles, err := s.read(profileKind)
		if err != nil {
			return nil, err
		}
		parts = slices.Insert(parts, 0, part{profiles, "public-clouds", profile})
		if v, err = merge(parts); err != nil {
			return nil, err
		}
	}
	return v, v.chooseRegion(parts, s.Getenv("OS_REGION_NAME"))
}

// part is what one file says of an entry.
type part struct {
	file          *file
	section, name string
}

// merge lets a later part override an earlier one.
func merge(parts []part) (settings, error) {
	v := settings{}
	for _, p := range parts {
		if err := v.add(p.file, p.section, p.name); err != nil {
			return nil, err
		}
	}
	return v, nil
}

// add takes the values of the entry at that path, over those that it has.
func (v settings) add(f *file, section, name string) error {
	return v.addNode(f, name, f.Get(section, name))
}

func (v settings) addNode(f *file, name string, entry *yaml.Node) error {
	for _, mapping := range []*yaml.Node{entry, yamledit.Child(entry, "auth")} {
		if yamledit.IsNull(mapping) {
			continue
		}
		if !yamledit.IsMapping(mapping) {
			return fmt.Errorf("cannot read %s: line %d: expected keys with values in the entry %q", f.path, mapping.Line, name)
		}
		for pair := range slices.Chunk(mapping.Content, 2) {
			if key := strings.ReplaceAll(pair[0].Value, "-", "_"); pair[1].Kind == yaml.ScalarNode && !yamledit.IsNull(pair[1]) {
				v[cmp.Or(olderNames[key], key)] = pair[1].Value
			}
		}
	}
	return nil
}

func (s Search) environment() settings {
	v := settings{}
	for _, key := range append(slices.Concat(groups...), "auth_type", "cacert", "insecure") {
		v[key] = s.Getenv("OS_" + strings.ToUpper(key))
	}
	for older, key := range olderNames {
		v[key] = cmp.Or(v[key], s.Getenv("OS_"+strings.ToUpper(older)))
	}
	return v
}

func (v settings) fillFrom(environment settings) {
	if !v.hasAny("auth_type", "username", "user_id", "token", "application_credential_secret", "access_key") {
		v["auth_type"] = environment["auth_type"]
	}
	if v["auth_type"] == "" && v.hasAny("username", "user_id") && !v.hasAny("application_credential_id", "application_credential_name") {
		// The entry names a user, and any secret but a password could be someone else's.
		maps.Copy(environment, settings{"token": "", "application_credential_secret": "", "access_key": "", "access_secret": ""})
	}
	for _, group := range groups {
		if !v.hasAny(group...) {
			for _, key := range group {
				v[key] = environment[key]
			}
		}
	}
	v["cacert"] = cmp.Or(environment["cacert"], v["cacert"])
}

func (v settings) hasAny(keys ...string) bool {
	return slices.ContainsFunc(keys, func(key string) bool { return v[key] != "" })
}

func (v settings) ref(thing string) Ref { return Ref{ID: v[thing+"_id"], Name: v[thing+"_name"]} }

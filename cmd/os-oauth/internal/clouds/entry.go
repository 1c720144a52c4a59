package clouds

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Entry is one name in clouds.yaml and secure.yaml. It need not exist.
type Entry struct {
	// Login is what the entry holds now.
	Login Login

	search         Search
	name           string
	public, secure *file
	settings       settings
}

// Open reads the files that a login of that name goes into.
func (s Search) Open(name string) (*Entry, error) {
	e := &Entry{search: s, name: name}
	var err error
	if e.public, err = s.own(cloudsKind); err != nil {
		return nil, err
	}
	if e.secure, err = s.own(secureKind); err != nil {
		return nil, err
	}
	e.secure.private = true
	return e, e.read()
}

// Saved returns the login of that name, from the files that OpenStack's tools would read.
func (s Search) Saved(name string) (*Entry, error) {
	public, secure, err := s.readBoth()
	if err != nil {
		return nil, err
	}
	e := &Entry{search: s, name: name, public: public, secure: secure}
	if err := e.read(); err != nil {
		return nil, err
	}
	return e, e.checkIsLogin()
}

// Logins lists the names of the entries that hold a grant, or that a login wrote.
func (s Search) Logins() ([]string, error) {
	public, secure, err := s.readBoth()
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(names(public, secure), func(name string) bool {
		e := &Entry{search: s, name: name, public: public, secure: secure}
		if e.read() != nil {
			return !e.marked() // listed, so that the person learns what is wrong with it
		}
		return e.checkIsLogin() != nil || e.Login.GrantID() == "" && !e.marked()
	}), nil
}

func (e *Entry) read() (err error) {
	if e.settings, err = e.search.entry(e.name, e.public, e.secure); err != nil {
		return err
	}
	e.Login = e.search.cloud(e.settings).Login()
	for _, f := range []*file{e.public, e.secure} {
		if err := e.Login.readRecord(f, e.name); err != nil {
			return err
		}
	}
	return nil
}

// Name returns the entry's name.
func (e *Entry) Name() string { return e.name }

// Exists reports whether either file has the entry.
func (e *Entry) Exists() bool { return e.settings != nil }

// Signed reports whether the entry is of the type whose logins are signed.
func (e *Entry) Signed() bool { return e.settings["auth_type"] == signedType }

// Unsigned reports whether the entry is of the type that logs in with an application credential.
func (e *Entry) Unsigned() bool { return e.settings["auth_type"] == credentialType }

// Defaults returns what a new login starts from. That is the entry, or else the
// one of that name in the machine's files, where an operator may have put it.
func (e *Entry) Defaults() Login {
	if e.settings != nil {
		return e.Login
	}
	public, secure, err := e.search.readBoth()
	if err != nil {
		return Login{}
	}
	shared, _ := e.search.entry(e.name, public, secure) // one that cannot be read gives nothing
	cloud := e.search.cloud(shared)
	return Login{Endpoint: cloud.Endpoint, Consumer: cloud.Consumer}
}

// Paths returns where the entry and its secrets are kept.
func (e *Entry) Paths() (public, secure string) { return e.public.path, e.secure.path }

// Warnings says how saving the entry could surprise the person.
func (e *Entry) Warnings() (warnings []string) {
	for _, own := range []struct {
		kind
		*file
	}{{cloudsKind, e.public}, {secureKind, e.secure}} {
		if own.hides != "" {
			warnings = append(warnings, fmt.Sprintf("the new file %s will hide %s, because OpenStack's tools read only the first that they find. "+
				"Copy over the entries that you need, or set %s to the file to use.", own.path, own.hides, own.variable))
		}
		if e.search.onlyFromWorkDir(own.kind, own.path) {
			warnings = append(warnings, fmt.Sprintf("%s is in the current directory, so this login will work only from here.", own.path))
		}
	}
	return warnings
}

// HiddenFromTerraform lists the entry's files that Terraform's OpenStack provider would not read.
// It ignores HOME, XDG_CONFIG_HOME and OS_CLIENT_SECURE_FILE, and knows no JSON files.
func (e *Entry) HiddenFromTerraform() (paths []string) {
	if e.search.AccountHome == "" {
		return nil
	}
	dirs := []string{e.search.WorkDir, under(e.search.AccountHome, ".config", "openstack"), "/etc/openstack"}
	for stem, f := range map[string]*file{cloudsKind.stem: e.public, secureKind.stem: e.secure} {
		var candidates []string
		if f == e.public {
			candidates = append(candidates, e.search.Getenv(cloudsKind.variable))
		}
		for _, dir := range dirs {
			candidates = append(candidates, filepath.Join(dir, stem+".yaml"), filepath.Join(dir, stem+".yml"))
		}
		if !isFirstExisting(f.path, candidates) {
			paths = append(paths, f.path)
		}
	}
	slices.Sort(paths)
	return paths
}

func isFirstExisting(path string, candidates []string) bool {
	own, err := os.Stat(path)
	for _, candidate := range candidates {
		if found, statErr := os.Stat(candidate); statErr == nil {
			return err == nil && os.SameFile(own, found)
		}
	}
	return false
}

// marked reports whether a login wrote the entry.
func (e *Entry) marked() bool {
	return cmp.Or(e.public.Get("clouds", e.name, ownKey), e.secure.Get("clouds", e.name, ownKey)) != nil
}

// Foreign reports whether the entry is someone else's work that a login would
// destroy. An entry that only lacks its grant, as an operator may hand out, is not.
func (e *Entry) Foreign() bool {
	return e.Exists() && (!e.Signed() && !e.Unsigned() || e.withOtherSecret() != nil || e.Login.GrantID() != "" && !e.marked())
}

// withOtherSecret returns the file in which the entry has credentials that are not a grant's, or nil.
// The two files are found separately, so their entries of one name need not belong together.
func (e *Entry) withOtherSecret() *file {
	for _, f := range []*file{e.public, e.secure} {
		own := settings{}
		if own.add(f, "clouds", e.name) != nil {
			continue
		}
		id := cmp.Or(own["application_credential_id"], e.settings["application_credential_id"])
		if own.hasAny("password", "token") || !strings.HasPrefix(id, credentialPrefix) &&
			own.hasAny("application_credential_id", "application_credential_name", "application_credential_secret") {
			return f
		}
	}
	return nil
}

// checkIsLogin returns an error unless the entry is made for a grant.
func (e *Entry) checkIsLogin() error {
	if !e.Exists() {
		return notFound(e.name, e.public, e.secure)
	}
	untyped := e.settings["auth_type"] == "" && e.Login.GrantID() != "" && !e.settings.hasAny("username", "user_id")
	ofGrant := e.Signed() || untyped || e.Unsigned() && (e.marked() || e.Login.GrantID() != "")
	if ofGrant && e.withOtherSecret() == nil {
		return nil
	}
	return fmt.Errorf("the entry %q in %s is not a login by os-oauth", e.name, e.home().path)
}

// LacksSecrets reports whether the entry has had a grant, and what gives that up is not in
// the secure file that is read from here.
func (e *Entry) LacksSecrets() bool {
	return e.Login.Access.Key == "" && (e.marked() || e.Login.GrantID() != "")
}

// home returns the file to name in a message about the entry.
func (e *Entry) home() *file {
	if f := e.withOtherSecret(); f != nil {
		return f
	}
	if e.public.Get("clouds", e.name) == nil {
		return e.secure
	}
	return e.public
}

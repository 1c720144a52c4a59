package clouds

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/yamledit"
)

const (
	oauthType = "v3oauth1"
	// ownKey marks the entries that this command wrote, and holds what their login asked for.
	ownKey = "os_oauth"
)

// Login is what an entry holds about a grant.
type Login struct {
	Endpoint
	Consumer, Access Credentials
	// Project and Roles are what was asked for, so that a later login asks the same. Both may be empty.
	Project string
	Roles   []string
	// UserID is who approved.
	UserID string
}

// Entry is one name in the user's own clouds.yaml and secure.yaml. It need not exist.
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

func (e *Entry) read() (err error) {
	if e.settings, err = e.search.entry(e.name, e.public, e.secure); err != nil {
		return err
	}
	cloud := e.search.cloud(e.settings)
	e.Login = Login{Endpoint: cloud.Endpoint, Consumer: cloud.Consumer, Access: cloud.Access}
	if project := e.public.Get("clouds", e.name, ownKey, "project"); !yamledit.IsNull(project) {
		e.Login.Project = project.Value
	}
	if user := e.public.Get("clouds", e.name, ownKey, "user"); !yamledit.IsNull(user) {
		e.Login.UserID = user.Value
	}
	if roles := e.public.Get("clouds", e.name, ownKey, "roles"); !yamledit.IsNull(roles) && roles.Decode(&e.Login.Roles) != nil {
		return fmt.Errorf("cannot read %s: line %d: roles must be a list of names", e.public.path, roles.Line)
	}
	return nil
}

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

// foreign reports whether the entry is someone else's work that a login would
// destroy. An OAuth entry without a grant, as an operator may hand out, is not.
func (e *Entry) foreign() bool {
	if e.settings == nil {
		return false
	}
	return e.settings["auth_type"] != oauthType || e.withOtherSecret() != nil ||
		e.Login.Access.Key != "" && e.public.Get("clouds", e.name, ownKey) == nil
}

// withOtherSecret returns the file in which the entry has a secret of another kind of login, or nil.
// The two files are found separately, so their entries of one name need not belong together.
func (e *Entry) withOtherSecret() *file {
	for _, f := range []*file{e.public, e.secure} {
		if own := (settings{}); own.add(f, "clouds", e.name) == nil && own.hasAny("password", "token", "application_credential_secret") {
			return f
		}
	}
	return nil
}

// usableName leaves out what YAML or a terminal would read as more than a name.
var usableName = regexp.MustCompile(`^[\pL\pN_]\PC*$`)

// CheckSave returns the error that Save would, as far as that can be known. It changes no file.
func (e *Entry) CheckSave(l Login, force bool) error {
	trial, err := e.search.Open(e.name)
	if err != nil {
		return err
	}
	l.Access = Credentials{Key: "trial", Secret: "trial"}
	if err := trial.set(l, force); err != nil {
		return err
	}
	return checkWritable(trial.secure, trial.public)
}

// Save writes the login, and returns the one that it replaced. With force it
// replaces an entry that it did not write.
func (e *Entry) Save(l Login, force bool) (replaced Login, err error) {
	err = e.rewrite(func(now *Entry) error {
		replaced = now.Login
		return now.set(l, force)
	})
	return replaced, err
}

// CheckRemove returns an error unless the entry is an OAuth login.
func (e *Entry) CheckRemove() error {
	if e.settings == nil {
		return notFound(e.name, e.public, e.secure)
	}
	authType := e.settings["auth_type"]
	isOAuth := authType == oauthType || authType == "" && e.Login.Access.Key != "" && !e.settings.hasAny("username", "user_id")
	if isOAuth && e.withOtherSecret() == nil {
		return nil
	}
	return fmt.Errorf("the entry %q in %s is not a %s login, so it is left alone", e.name, e.home().path, oauthType)
}

// LacksSecrets reports whether a login wrote the entry, and its access token is not in
// the secure file that is read from here.
func (e *Entry) LacksSecrets() bool {
	return e.Login.Access.Key == "" && e.public.Get("clouds", e.name, ownKey) != nil
}

// Remove deletes the entry from both files, unless it has another grant by now.
func (e *Entry) Remove() error {
	return e.rewrite(func(now *Entry) error {
		if now.settings != nil && now.Login.Access != e.Login.Access {
			return errors.New("the entry was changed in the meantime")
		}
		return cmp.Or(now.edit(now.public, nil), now.edit(now.secure, nil))
	})
}

// rewrite changes the files as they are now: they may have been edited while the person was in the browser.
func (e *Entry) rewrite(change func(now *Entry) error) error {
	dir := filepath.Dir(e.secure.target())
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return e.secure.cannotWrite(err)
	}
	defer lockDir(dir)()
	now, err := e.search.Open(e.name)
	if err != nil {
		return err
	}
	if err := change(now); err != nil {
		return err
	}
	return writeBoth(now.secure, now.public)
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

// edit sets a key of the entry in one file, in memory. A nil value deletes it.
func (e *Entry) edit(f *file, value *yaml.Node, keys ...string) (err error) {
	if path := append([]string{"clouds", e.name}, keys...); value == nil {
		err = f.Delete(path...)
	} else {
		err = f.Set(value, path...)
	}
	if err != nil {
		return f.cannotWrite(err)
	}
	return nil
}

// set puts the login into both documents. Other keys of the entry, such as region_name, stay.
func (e *Entry) set(l Login, force bool) error {
	switch {
	case !usableName.MatchString(e.name) || e.name == "envvars":
		return fmt.Errorf("%q cannot name a cloud: start with a letter or digit, and do not use \"envvars\"", e.name)
	case e.public.target() == e.secure.target():
		return fmt.Errorf("%s and %s are one file, but the secrets need their own", e.public.path, e.secure.path)
	case e.search.onlyFromWorkDir(secureKind, e.secure.path) && !e.search.onlyFromWorkDir(cloudsKind, e.public.path):
		return fmt.Errorf("the secrets would go into %s, which is in the current directory while %s is not: log in from elsewhere, or set %s",
			e.secure.path, e.public.path, secureKind.variable)
	case e.foreign() && !force:
		return fmt.Errorf("%s has an entry %q that os-oauth did not write: choose another name with --os-cloud, or replace it with --force", e.home().path, e.name)
	case e.foreign():
		if err := cmp.Or(e.edit(e.public, nil), e.edit(e.secure, nil), e.read()); err != nil {
			return err
		}
	}
	for _, c := range e.changes(l) {
		if err := e.edit(c.file, c.value, c.keys...); err != nil {
			return err
		}
	}
	if err := e.read(); err != nil {
		return err
	}
	if got := e.Login; got.Endpoint != l.Endpoint || got.Consumer != l.Consumer || got.Access != l.Access {
		return fmt.Errorf("the entry %q in %s has settings that would override this login: remove them, or choose another name", e.name, e.secure.path)
	}
	return nil
}

type change struct {
	file  *file
	value *yaml.Node
	keys  []string
}

// changes lists the edits for a login. The whole access token goes into
// secure.yaml, so that a later login is one atomic write of one file.
func (e *Entry) changes(l Login) (all []change) {
	add := func(f *file, value *yaml.Node, keys ...string) { all = append(all, change{f, value, keys}) }
	// A setting that already has the value keeps its spelling, such as ~/ca.pem.
	update := func(old, value string, keys ...string) {
		if value != old {
			add(e.public, yamledit.Text(value), keys...)
		}
	}
	update(e.settings["auth_type"], oauthType, "auth_type")
	update(e.Login.AuthURL, l.AuthURL, "auth", "auth_url")
	update(e.Login.Consumer.Key, l.Consumer.Key, "auth", "consumer_key")
	update(e.Login.CACert, l.CACert, "cacert")
	update(e.Login.Cert, l.Cert, "cert")
	update(e.Login.Key, l.Key, "key")
	if l.Insecure && !e.Login.Insecure {
		add(e.public, yamledit.False(), "verify")
	}
	if e.public.Get("clouds", e.name, ownKey) == nil || l.Project != e.Login.Project || !slices.Equal(l.Roles, e.Login.Roles) {
		add(e.public, yamledit.Text(l.Project), ownKey, "project")
		add(e.public, yamledit.List(l.Roles), ownKey, "roles")
	}
	update(e.Login.UserID, l.UserID, ownKey, "user")
	for _, secret := range [][2]string{
		{"consumer_secret", string(l.Consumer.Secret)}, {"access_key", l.Access.Key}, {"access_secret", string(l.Access.Secret)},
	} {
		add(e.secure, yamledit.Text(secret[1]), "auth", secret[0])
		add(e.public, nil, "auth", secret[0])
	}
	return all
}

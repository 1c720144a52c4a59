package clouds

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/yamledit"
)

// usableName leaves out what YAML or a terminal would read as more than a name.
var usableName = regexp.MustCompile(`^[\pL\pN_]\PC*$`)

// CheckReplace returns an error if no login at all could be saved under this name.
func (e *Entry) CheckReplace(force bool) error {
	switch {
	case !usableName.MatchString(e.name) || e.name == "envvars":
		return fmt.Errorf("%q cannot name a cloud: start with a letter or digit, and do not use \"envvars\"", e.name)
	case e.public.target() == e.secure.target():
		return fmt.Errorf("%s and %s are one file, but the secrets need their own", e.public.path, e.secure.path)
	case e.search.onlyFromWorkDir(secureKind, e.secure.path) && !e.search.onlyFromWorkDir(cloudsKind, e.public.path):
		return fmt.Errorf("the secrets would go into %s, which is in the current directory while %s is not: log in from elsewhere, or set %s",
			e.secure.path, e.public.path, secureKind.variable)
	case e.Foreign() && !force:
		return fmt.Errorf("%s has an entry %q that os-oauth did not write: choose another name with --os-cloud, or replace it with --force", e.home().path, e.name)
	}
	return nil
}

// CheckSave returns the error that Save would, as far as that can be known. It changes no file.
func (e *Entry) CheckSave(l Login, force bool) error {
	trial, err := e.search.Open(e.name)
	if err != nil {
		return err
	}
	l.Access = Credentials{Key: "trial", Secret: "trial"}
	if l.Unsigned() {
		l.Credential = Credentials{Key: credentialPrefix + "trial", Secret: "trial"}
	}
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

// CheckRemove returns an error unless the entry is made for a grant.
func (e *Entry) CheckRemove() error {
	err := e.checkIsLogin()
	if err != nil && e.Exists() {
		return fmt.Errorf("%w, so it is left alone", err)
	}
	return err
}

// Remove deletes the entry from both files, unless it has another grant by now.
func (e *Entry) Remove() error {
	return e.rewrite(func(now *Entry) error {
		if now.settings != nil && now.Login.Access != e.Login.Access {
			return errors.New("the entry was changed in the meantime")
		}
		// A read-only clouds.yaml keeps an entry that holds no grant.
		if own := (settings{}); now.public.checkWritable() != nil && own.add(now.public, "clouds", e.name) == nil &&
			!own.hasAny("access_secret", "application_credential_secret") {
			return now.edit(now.secure, nil)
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
	if err := e.CheckReplace(force); err != nil {
		return err
	}
	if e.Foreign() {
		if err := cmp.Or(e.edit(e.public, nil), e.edit(e.secure, nil), e.read()); err != nil {
			return err
		}
	}
	for _, c := range slices.Concat(e.settingChanges(l), e.requestChanges(l), e.secretChanges(l), e.grantChanges(l)) {
		if err := e.edit(c.file, c.value, c.keys...); err != nil {
			return err
		}
	}
	if err := e.read(); err != nil {
		return err
	}
	got := e.Login
	got.AuthURL = strings.TrimRight(got.AuthURL, "/")
	if got.AuthURL+"/v3" == l.AuthURL {
		return fmt.Errorf("the entry %q in %s has an auth_url for its region that does not end in /v3, which this kind of login needs: add that", e.name, e.public.path)
	}
	if got.Endpoint != l.Endpoint || got.Consumer != l.Consumer || got.Access != l.Access || got.Credential != l.Credential {
		return fmt.Errorf("the entry %q in %s or %s has settings that would override this login: remove them, or choose another name", e.name, e.public.path, e.secure.path)
	}
	return nil
}

// change sets a key of the entry. A nil value deletes it.
type change struct {
	file  *file
	value *yaml.Node
	keys  []string
}

// textOrNone is nil for the empty text.
func textOrNone(value string) *yaml.Node {
	if value == "" {
		return nil
	}
	return yamledit.Text(value)
}

// settingChanges say how to reach the cloud. A setting that already has the value keeps its spelling, such as ~/ca.pem.
// The paths of certificates go into secure.yaml if clouds.yaml is read-only.
func (e *Entry) settingChanges(l Login) (all []change) {
	update := func(old, value string, keys ...string) {
		if value != old {
			all = append(all, change{e.public, textOrNone(value), keys})
		}
	}
	update(e.settings["auth_type"], l.authType(), "auth_type")
	update(strings.TrimRight(e.Login.AuthURL, "/"), l.AuthURL, "auth", "auth_url")
	if l.Unsigned() {
		// The openstack command fails on a key of auth that the entry's type does not know.
		update(e.settings["consumer_key"], "", "auth", "consumer_key")
	} else {
		update(e.settings["consumer_key"], l.Consumer.Key, "auth", "consumer_key")
	}
	for _, path := range []struct{ key, old, value string }{{"cacert", e.Login.CACert, l.CACert}, {"cert", e.Login.Cert, l.Cert}, {"key", e.Login.Key, l.Key}} {
		switch keys, value := []string{path.key}, textOrNone(path.value); {
		case path.value == path.old:
		case e.public.checkWritable() != nil:
			all = append(all, change{e.secure, value, keys})
		default:
			all = append(all, change{e.public, value, keys}, change{e.secure, nil, keys})
		}
	}
	if l.Insecure && !e.Login.Insecure {
		all = append(all, change{e.public, yamledit.False(), []string{"verify"}})
	} else if !l.Insecure && e.Login.Insecure {
		all = append(all, change{e.public, nil, []string{"verify"}}, change{e.public, nil, []string{"insecure"}})
	}
	return all
}

// requestChanges say what the next login asks for. That goes into clouds.yaml, unless it is read-only.
func (e *Entry) requestChanges(l Login) (all []change) {
	var ttl string
	if l.TTL > 0 {
		ttl = strconv.FormatInt(l.TTL, 10)
	}
	readOnly := e.public.checkWritable() != nil
	for _, item := range []struct {
		key   string
		value *yaml.Node
	}{{"project", yamledit.Text(l.Project)}, {"roles", yamledit.List(l.Roles)}, {"user", textOrNone(l.UserID)}, {"ttl", textOrNone(ttl)}} {
		keys := []string{ownKey, item.key}
		if readOnly {
			all = append(all, change{e.secure, cmp.Or(item.value, yamledit.Text("")), keys})
		} else {
			all = append(all, change{e.public, item.value, keys}, change{e.secure, nil, keys})
		}
	}
	return all
}

// secretChanges put the whole grant into secure.yaml, so that a renewal is one atomic write of one file.
// Beside an application credential, what signs goes under ownKey, where no other tool looks.
func (e *Entry) secretChanges(l Login) (all []change) {
	signing, other := "auth", ownKey
	if l.Unsigned() {
		signing, other = ownKey, "auth"
		all = append(all, change{e.secure, yamledit.Text(l.Consumer.Key), []string{ownKey, "consumer_key"}})
	}
	for _, secret := range []struct{ section, key, value string }{
		{"auth", "application_credential_id", l.Credential.Key}, {"auth", "application_credential_secret", string(l.Credential.Secret)},
		{signing, "consumer_secret", string(l.Consumer.Secret)}, {signing, "access_key", l.Access.Key}, {signing, "access_secret", string(l.Access.Secret)},
	} {
		all = append(all, change{e.secure, textOrNone(secret.value), []string{secret.section, secret.key}}, change{e.public, nil, []string{"auth", secret.key}})
	}
	for _, key := range []string{"consumer_key", "consumer_secret", "access_key", "access_secret"} {
		all = append(all, change{e.secure, nil, []string{other, key}})
	}
	return all
}

// grantChanges describe the grant, which a delegated token cannot look up.
func (e *Entry) grantChanges(l Login) (all []change) {
	spell := func(t time.Time) string {
		if t.IsZero() {
			return ""
		}
		return t.UTC().Format(time.RFC3339)
	}
	var published string
	if l.Published {
		published = "true"
	}
	for _, item := range [][2]string{
		{"auth_url", l.IssuerURL}, {"published", published}, {"label", l.Label}, {"user_name", l.UserName}, {"project_name", l.ProjectName},
		{"created_at", spell(l.CreatedAt)}, {"expires_at", spell(l.ExpiresAt)}, {"pauses_at", spell(l.PausesAt)},
	} {
		all = append(all, change{e.secure, textOrNone(item[1]), []string{ownKey, item[0]}})
	}
	return all
}

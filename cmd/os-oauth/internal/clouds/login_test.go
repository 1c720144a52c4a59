package clouds

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
)

var someLogin = Login{
	Endpoint: Endpoint{AuthURL: "https://cloud.example:5000/v3"},
	Consumer: Credentials{"ck", "c-secret"}, Access: Credentials{"0123", "a-secret"}, Roles: []string{"reader"},
}

const (
	savedEntry = `  work:
    auth_type: v3oauth1
    auth:
      auth_url: https://cloud.example:5000/v3
      consumer_key: ck
    os_oauth:
      project: ""
      roles: [reader]
`
	savedSecrets = `  work:
    auth:
      consumer_secret: c-secret
      access_key: "0123"
      access_secret: a-secret
`
	otherEntry = "# mine\nclouds:\n  home:\n    auth: {username: me}\n"
)

func (m *machine) open(name string) *Entry {
	m.t.Helper()
	entry, err := m.Open(name)
	m.check(err)
	return entry
}

func (m *machine) save(l Login, force bool) Login {
	m.t.Helper()
	m.check(m.open("work").CheckSave(l, force))
	replaced, err := m.open("work").Save(l, force)
	m.check(err)
	return replaced
}

// files returns the content of each regular file.
func (m *machine) files() map[string]string {
	m.t.Helper()
	all := map[string]string{}
	m.check(fs.WalkDir(os.DirFS(m.root), ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil || !d.Type().IsRegular() {
			return err
		}
		content, err := os.ReadFile(m.path(name))
		all[name] = string(content)
		return err
	}))
	return all
}

func (m *machine) mode(name string) fs.FileMode {
	m.t.Helper()
	info, err := os.Lstat(m.path(name))
	m.check(err)
	return info.Mode()
}

func TestAFirstLoginMakesPrivateFiles(t *testing.T) {
	m := newMachine(t, nil)
	m.check(m.open("work").CheckSave(someLogin, false))
	if made, _ := os.ReadDir(m.root); len(made) > 0 {
		t.Errorf("the check left %v", made)
	}
	m.save(someLogin, false)
	same(t, "the files", m.files(), map[string]string{"user/clouds.yaml": "clouds:\n" + savedEntry, "user/secure.yaml": "clouds:\n" + savedSecrets})
	same(t, "the mode", m.mode("user/secure.yaml"), 0o600)
	same(t, "the login", m.open("work").Login, someLogin)
}

func TestLoginAndLogoutLeaveTheRestAsItWas(t *testing.T) {
	saved := "\ufeff" + strings.ReplaceAll(strings.TrimSpace(otherEntry), "\n", "\r\n")
	before := map[string]string{"user/clouds.yml": saved, "user/secure.json": `{"clouds": {"home": {"auth": {"password": "p"}}}}`}
	m := newMachine(t, before)
	m.save(someLogin, false)
	same(t, "the login", m.open("work").Login, someLogin)
	same(t, "the modes", []fs.FileMode{m.mode("user/clouds.yml"), m.mode("user/secure.json")}, []fs.FileMode{0o644, 0o600})
	m.check(m.open("work").Remove())
	same(t, "the files", m.files(), before)
}

func TestALaterLoginChangesOnlyTheAccessToken(t *testing.T) {
	public := "clouds:\n" + savedEntry + "    region_name: north # added by me\n    cacert: ~/ca.pem\n"
	m := newMachine(t, map[string]string{"user/clouds.yaml": public, "user/secure.yaml": "clouds:\n" + savedSecrets})
	next := m.open("work").Defaults()
	next.Access = Credentials{"k2", "s2"}
	same(t, "the replaced token", m.save(next, false).Access, someLogin.Access)
	same(t, "the files", m.files(), map[string]string{
		"user/clouds.yaml": public,
		"user/secure.yaml": "clouds:\n" + strings.NewReplacer(`"0123"`, "k2", "a-secret", "s2").Replace(savedSecrets),
	})
}

func TestAnEntryOfSomeoneElseIsReplacedOnlyByForce(t *testing.T) {
	for name, before := range map[string]map[string]string{
		"a password":      {"user/clouds.yaml": otherEntry + "  work:\n    auth: {username: me}\n", "user/secure.yaml": "clouds:\n  work:\n    auth: {password: p}\n"},
		"only its secret": {"user/clouds.yaml": otherEntry, "user/secure.yaml": "clouds:\n  work:\n    auth: {password: p}\n"},
		"another grant":   {"user/clouds.yaml": otherEntry + "  work:\n    auth_type: v3oauth1\n    auth: {access_key: k, access_secret: s}\n"},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMachine(t, before)
			_, err := m.open("work").Save(someLogin, false)
			failsWith(t, err, "did not write", "--force")
			same(t, "the files", m.files(), before)
			m.save(someLogin, true)
			same(t, "the files", m.files(), map[string]string{"user/clouds.yaml": otherEntry + savedEntry, "user/secure.yaml": "clouds:\n" + savedSecrets})
		})
	}
}

func TestAnOperatorsTemplateIsFilledInAndLosesItsSecret(t *testing.T) {
	m := newMachine(t, map[string]string{"user/clouds.yaml": "clouds:\n  work:\n    auth_type: v3oauth1\n    auth:\n" +
		"      auth_url: https://cloud.example:5000/v3\n      consumer_key: ck\n      consumer_secret: c-secret\n"})
	same(t, "the consumer", m.open("work").Defaults().Consumer, someLogin.Consumer)
	m.save(someLogin, false)
	same(t, "clouds.yaml", m.files()["user/clouds.yaml"], "clouds:\n"+savedEntry)
}

func TestLogoutLeavesAPasswordEntryAndANewerGrant(t *testing.T) {
	m := newMachine(t, map[string]string{"user/clouds.yaml": otherEntry})
	failsWith(t, m.open("home").CheckRemove(), "left alone")
	failsWith(t, m.open("work").CheckRemove(), "is not in")
	m.save(someLogin, false)
	stale, next := m.open("work"), someLogin
	next.Access.Key = "newer"
	m.save(next, false)
	failsWith(t, stale.Remove(), "in the meantime")
}

// The secure.yaml that is found from here may belong to another clouds.yaml, with an entry of the same name.
func TestASecretOfAnotherKindIsNeverLost(t *testing.T) {
	for _, key := range []string{"password", "token", "application_credential_secret"} {
		before := map[string]string{"user/clouds.yaml": "clouds:\n" + savedEntry, "user/secure.yaml": "clouds:\n  work:\n    auth: {" + key + ": p}\n"}
		m := newMachine(t, before)
		failsWith(t, m.open("work").CheckRemove(), m.path("user/secure.yaml"), "left alone")
		_, err := m.open("work").Save(someLogin, false)
		failsWith(t, err, "did not write", "--force")
		same(t, "the files", m.files(), before)
	}
}

func TestLinksAreFollowed(t *testing.T) {
	m := newMachine(t, map[string]string{"dotfiles/clouds": otherEntry, "dotfiles/openstack/keep": ""})
	m.check(errors.Join(
		os.Symlink("dotfiles/openstack", m.path("user")),
		os.Symlink("../clouds", m.path("user/clouds.yaml")),
		os.Symlink(m.path("vault/not-yet"), m.path("user/secure.yaml")),
	))
	m.save(someLogin, false)
	same(t, "the files", m.files(), map[string]string{
		"dotfiles/clouds": otherEntry + savedEntry, "vault/not-yet": "clouds:\n" + savedSecrets, "dotfiles/openstack/keep": "",
	})
}

func TestANewFileThatHidesAnotherIsAnnounced(t *testing.T) {
	shared := otherEntry + "  work:\n    auth: {auth_url: 'https://shared'}\n"
	m := newMachine(t, map[string]string{"etc/clouds.yaml": shared, "user/secure.yaml": ""})
	m.env["OS_CLIENT_SECURE_FILE"] = m.path("new.yaml")
	warnings := errors.New(strings.Join(m.open("work").Warnings(), "\n"))
	failsWith(t, warnings, m.path("user/clouds.yaml")+" will hide "+m.path("etc/clouds.yaml"), m.path("new.yaml")+" will hide "+m.path("user/secure.yaml"))
	same(t, "the address to start from", m.open("work").Defaults().AuthURL, "https://shared")
	m.save(someLogin, false)
	same(t, "the machine's file", m.files()["etc/clouds.yaml"], shared)
	same(t, "later warnings", m.open("work").Warnings(), nil)
}

func TestSecretsDoNotGoIntoTheCurrentDirectory(t *testing.T) {
	m := newMachine(t, map[string]string{"cwd/clouds.yaml": otherEntry})
	failsWith(t, errors.New(strings.Join(m.open("work").Warnings(), "\n")), "only from here")
	m.save(someLogin, false)
	same(t, "the files", m.files(), map[string]string{"cwd/clouds.yaml": otherEntry + savedEntry, "user/secure.yaml": "clouds:\n" + savedSecrets})
}

func TestWhatCannotBeSavedIsFoundBeforehand(t *testing.T) {
	for cause, spoil := range map[string]func(*machine){
		"secure.yaml: line 2": func(m *machine) { m.write("user/secure.yaml", "clouds:\n\twork: 1\n") },
		"UTF-16":              func(m *machine) { m.write("user/clouds.yaml", "\xff\xfec\x00") },
		"must hold names":     func(m *machine) { m.write("user/clouds.yaml", "clouds:\n- work\n") },
		"expected keys":       func(m *machine) { m.write("user/clouds.yaml", "clouds:\n  work: text\n") },
		"is a directory":      func(m *machine) { m.write("user/clouds.yaml/file", "") },
		"not a directory":     func(m *machine) { m.write("user", "") },
		"not valid JSON":      func(m *machine) { m.write("user/clouds.json", otherEntry) },
		"not a regular file":  func(m *machine) { m.env["OS_CLIENT_SECURE_FILE"] = os.DevNull },
		"are one file":        func(m *machine) { m.env["OS_CLIENT_SECURE_FILE"] = m.path("user/clouds.yaml") },
		"no home directory":   func(m *machine) { m.NewDir = "" },
		"anchor": func(m *machine) {
			m.write("user/clouds.yaml", "clouds:\n  work: &w {auth_type: v3oauth1}\n  other: *w\n")
		},
		"would override": func(m *machine) {
			m.write("user/secure.yaml", "clouds:\n  work: {auth_type: v3oauth1, auth: {auth_url: x}}\n")
		},
	} {
		m := newMachine(t, nil)
		spoil(m)
		before := m.files()
		entry, err := m.Open("work")
		if err == nil {
			err = entry.CheckSave(someLogin, false)
		}
		failsWith(t, err, cause)
		same(t, "the files", m.files(), before)
	}
	for _, name := range []string{"<<", "a\nb", "envvars"} {
		failsWith(t, newMachine(t, nil).open(name).CheckSave(someLogin, false), "cannot name a cloud")
	}
}

func TestAFailedSecondWriteUndoesTheFirst(t *testing.T) {
	working := replaceFile
	t.Cleanup(func() { replaceFile = working })
	replaceFile = func(from, to string) error {
		if filepath.Base(to) == "clouds.yaml" {
			return syscall.ENOSPC
		}
		return working(from, to)
	}
	for _, before := range []map[string]string{{}, {"user/clouds.yaml": otherEntry, "user/secure.yaml": otherEntry}} {
		m := newMachine(t, before)
		_, err := m.open("work").Save(someLogin, false)
		failsWith(t, err, "clouds.yaml: no space")
		same(t, "the files", m.files(), before)
	}
}

func TestLoginsThatFinishTogetherAreAllSaved(t *testing.T) {
	m := newMachine(t, nil)
	var logins sync.WaitGroup
	var want []string
	for i := range 6 {
		want = append(want, fmt.Sprint("c", i))
		entry := m.open(want[i])
		logins.Go(func() {
			if _, err := entry.Save(someLogin, false); err != nil {
				t.Error(err)
			}
		})
	}
	logins.Wait()
	for _, name := range want {
		same(t, name, m.open(name).Login, someLogin)
	}
}

func TestSecretsDoNotGoIntoAStrayFileInTheCurrentDirectory(t *testing.T) {
	m := newMachine(t, map[string]string{"user/clouds.yaml": otherEntry, "cwd/secure.yaml": "unrelated: true\n"})
	failsWith(t, m.open("work").CheckSave(someLogin, true), "cwd/secure.yaml", "OS_CLIENT_SECURE_FILE")
}

package clouds

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// machine is a home, a working directory and /etc, all under one temporary directory.
type machine struct {
	Search
	t    *testing.T
	root string
	env  map[string]string
}

func newMachine(t *testing.T, files map[string]string) *machine {
	t.Helper()
	m := &machine{t: t, root: t.TempDir()}
	m.env = map[string]string{"HOME": m.path("home")}
	m.Search = Search{
		Getenv:  func(name string) string { return m.env[name] },
		WorkDir: m.path("cwd"), NewDir: m.path("user"), UserDirs: []string{m.path("user")}, SiteDirs: []string{m.path("etc")},
	}
	for name, content := range files {
		m.write(name, content)
	}
	return m
}

func (m *machine) path(name string) string { return filepath.Join(m.root, name) }

func (m *machine) check(err error) {
	m.t.Helper()
	if err != nil {
		m.t.Fatal(err)
	}
}

func (m *machine) write(name, content string) {
	m.t.Helper()
	m.check(os.MkdirAll(filepath.Dir(m.path(name)), 0o755))
	m.check(os.WriteFile(m.path(name), []byte(content), 0o644))
}

func (m *machine) load(name string) Cloud {
	m.t.Helper()
	cloud, err := m.Load(name, "")
	m.check(err)
	return cloud
}

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(Cloud{})); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func failsWith(t *testing.T, err error, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("got %v, want an error with %q", err, phrase)
		}
	}
}

func TestTheFirstFileInTheSearchOrderWins(t *testing.T) {
	order := []string{"named.conf", "cwd/clouds.yaml", "cwd/clouds.yml", "cwd/clouds.json", "user/clouds.yml", "etc/clouds.yaml"}
	m := newMachine(t, nil)
	m.env["OS_CLIENT_CONFIG_FILE"] = m.path("named.conf")
	for _, name := range order {
		m.write(name, fmt.Sprintf(`{"clouds": {"a": {"auth": {"auth_url": %q}}}}`, name))
	}
	for _, name := range order {
		same(t, "the file read", m.load("a").AuthURL, name)
		m.check(os.Remove(m.path(name)))
	}
	_, err := m.Load("a", "")
	failsWith(t, err, "there is no clouds.yaml")
}

func TestEachSystemHasTheDirectoriesOfOpenstacksdk(t *testing.T) {
	for _, c := range []struct {
		system string
		env    map[string]string
		want   string
	}{
		{"linux", map[string]string{"HOME": "/h"}, "/h/.config/openstack [/h/.config/openstack /h/.config/openstack] [/etc/xdg/openstack /etc/openstack]"},
		{"linux", map[string]string{"HOME": "/h", "XDG_CONFIG_HOME": "/x", "XDG_CONFIG_DIRS": "/d"}, "/x/openstack [/x/openstack /h/.config/openstack] [/d/openstack /etc/openstack]"},
		{"linux", map[string]string{"HOME": "/s", "SNAP_REAL_HOME": "/h"}, "/h/.config/openstack [/s/.config/openstack /h/.config/openstack] [/etc/xdg/openstack /etc/openstack]"},
		{"darwin", map[string]string{"HOME": "/h"}, "/h/.config/openstack [/h/Library/Application Support/openstack /h/.config/openstack] [/Library/Application Support/openstack /etc/openstack]"},
		{"windows", map[string]string{"USERPROFILE": "/h", "LOCALAPPDATA": "/l", "ProgramData": "/p"}, "/h/.config/openstack [/l/OpenStack/openstack /h/.config/openstack] [/p/OpenStack/openstack /etc/openstack]"},
	} {
		s := searchOn(c.system, "/", func(name string) string { return c.env[name] })
		same(t, c.system, fmt.Sprintf("%s %v %v", s.NewDir, s.UserDirs, s.SiteDirs), c.want)
	}
}

func TestAnEntryIsMergedFromItsProfileAndBothFiles(t *testing.T) {
	m := newMachine(t, map[string]string{
		"etc/clouds-public.yaml": "public-clouds:\n  vendor:\n    auth: {auth_url: 'https://{region_name}.example', username: nobody}\n",
		"user/clouds.yaml": "\ufeffbase: &base\r\n  profile: vendor\r\n  cacert: ~/ca.pem\r\nclouds:\r\n  2026:\r\n    <<: *base\r\n    region_name: north\r\n" +
			"    verify: no\r\n    auth:\r\n      username: me\r\n      password: old\r\n      tenant-name: p\r\n      domain_name: D",
		"elsewhere": "clouds:\n  2026:\n    auth:\n      password: 0123\n",
	})
	m.env["OS_CLIENT_SECURE_FILE"] = m.path("elsewhere")
	want := Cloud{
		Endpoint: Endpoint{AuthURL: "https://north.example", CACert: m.path("home/ca.pem"), Insecure: true},
		User:     Ref{Name: "me"}, UserDomain: Ref{Name: "D"}, Password: "0123", Project: Ref{Name: "p"}, ProjectDomain: Ref{Name: "D"},
	}
	same(t, "the entry", m.load("2026"), want)
	same(t, "the only entry", m.load(""), want)
	_, err := m.Load("other", "")
	failsWith(t, err, m.path("user/clouds.yaml"), "which has: 2026")
}

func TestTheEnvironmentOnlyFillsWhatAnEntryLeavesOut(t *testing.T) {
	m := newMachine(t, map[string]string{"user/clouds.yaml": "clouds:\n  a:\n    cacert: own\n    auth: {auth_url: 'https://a', username: me, system_scope: all}\n"})
	for name, value := range map[string]string{
		"OS_AUTH_URL": "https://b", "OS_USER_ID": "other", "OS_PASSWORD": "p", "OS_TENANT_NAME": "t", "OS_CACERT": "env", "OS_AUTH_TYPE": "v3token",
	} {
		m.env[name] = value
	}
	standard := Ref{ID: "default"}
	same(t, "the entry", m.load("a"), Cloud{
		Endpoint: Endpoint{AuthURL: "https://a", CACert: "env"},
		User:     Ref{Name: "me"}, UserDomain: standard, Password: "p", System: true, ProjectDomain: standard,
	})
	same(t, "the environment", m.load(""), Cloud{
		Endpoint: Endpoint{AuthURL: "https://b", CACert: "env"}, authType: "v3token",
		User: Ref{ID: "other"}, UserDomain: standard, Password: "p", Project: Ref{Name: "t"}, ProjectDomain: standard,
	})
}

func TestAnAuthTypeThatIsNotSupportedSaysWhatToDo(t *testing.T) {
	_, err := Cloud{authType: "v3oidcpassword"}.Method()
	failsWith(t, err, "v3oidcpassword", "OS_TOKEN")
}

func TestASecretDoesNotPrint(t *testing.T) {
	cloud := Cloud{Password: "hunter2", Access: Credentials{Secret: "hunter2"}}
	if text := fmt.Sprintf("%v %+v %#v %q", cloud, cloud, cloud, cloud.Password); strings.Contains(text, "hunter2") {
		t.Error(text)
	}
}

func TestATokenInTheEnvironmentDoesNotReplaceAnEntrysUser(t *testing.T) {
	m := newMachine(t, map[string]string{"user/clouds.yaml": "clouds: {a: {auth: {auth_url: u, username: alice}}}"})
	m.env["OS_TOKEN"], m.env["OS_APPLICATION_CREDENTIAL_SECRET"] = "of-bob", "of-bob"
	same(t, "it asks for a password", m.load("a").NeedsPassword(), true)
	m.env["OS_PASSWORD"] = "of-alice"
	same(t, "the password", m.load("a").Password, "of-alice")
}

package sandbox

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
)

// Backend is what Keystones share in order to act as one: database, keys and cache.
type Backend struct {
	Dir              string
	MemcachedAddress string
	// Version is the Keystone whose schema the database has.
	Version KeystoneVersion
}

// Keystone is a running Keystone. Kill, Pause and Restart act on its web server.
type Keystone struct {
	// The processes are nil in a Keystone from Attach.
	*Process
	Database, Memcached *Process

	// URL has no /v3.
	URL     string
	Backend Backend
	// Admin talks to this Keystone directly.
	Admin *Admin
}

// StartKeystone starts a Keystone with a new database. Its catalog names itself.
func (s *Sandbox) StartKeystone(ctx context.Context, options KeystoneOptions) (*Keystone, error) {
	version, err := options.Version.orDefault()
	if err != nil {
		return nil, err
	}
	template, err := bootstrappedData(ctx, version.Debian())
	if err != nil {
		return nil, err
	}
	k := &Keystone{Backend: Backend{Version: version}}
	if k.Backend.Dir, err = s.Mkdir("backend"); err != nil {
		return nil, err
	}
	if err := os.CopyFS(filepath.Join(k.Backend.Dir, "data"), os.DirFS(template)); err != nil {
		return nil, err
	}
	if err := writeKeys(k.Backend.Dir); err != nil {
		return nil, err
	}
	if k.Database, err = s.startDatabase(ctx, k.Backend.Dir); err != nil {
		return nil, err
	}
	if k.Backend.MemcachedAddress, err = FreeAddress(); err != nil {
		return nil, err
	}
	k.Memcached, err = s.Start(ctx, Command{
		Name: "memcached", Path: "memcached",
		Args:  []string{"-l", "127.0.0.1", "-p", Port(k.Backend.MemcachedAddress), "-U", "0", "-t", "1", "-u", currentUser()},
		Ready: Accepts("tcp", k.Backend.MemcachedAddress),
	})
	if err != nil {
		return nil, err
	}
	if k, err = s.StartSibling(ctx, k, options); err != nil {
		return nil, err
	}
	return k, k.Admin.PointCatalog(ctx, k.URL)
}

// StartSibling starts one more web server on the backend of k, with options of its
// own. Users, trusts, tokens and the catalog are the same at both.
func (s *Sandbox) StartSibling(ctx context.Context, k *Keystone, options KeystoneOptions) (*Keystone, error) {
	site, err := s.newKeystoneSite(k.Backend, options)
	if err != nil {
		return nil, err
	}
	command, err := site.command()
	if err != nil {
		return nil, err
	}
	sibling := &Keystone{URL: site.url(), Backend: k.Backend, Database: k.Database, Memcached: k.Memcached}
	sibling.Process, err = s.Start(ctx, Command{
		Name: "keystone", Dir: site.dir, Path: command[0], Args: command[1:], Listen: site.address,
		Env:   append([]string{"OS_KEYSTONE_CONFIG_DIR=" + site.dir, "PYTHONWARNINGS=ignore", "PATH=/usr/bin:/bin"}, options.Env...),
		Ready: Answers(sibling.URL + "/v3"),
	})
	if err != nil {
		return nil, err
	}
	sibling.Admin, err = LoginAdmin(ctx, sibling.URL)
	return sibling, err
}

// CAFile is the value for the setting keystone.tls.ca_file. It is empty for a Keystone without TLS.
func (k *Keystone) CAFile() string {
	if !strings.HasPrefix(k.URL, "https:") {
		return ""
	}
	c, _ := keystoneCertificate() // It was read for the admin's login.
	return c.certFile
}

// keystoneSite is what a web server must know in order to serve a Keystone.
type keystoneSite struct {
	KeystoneOptions
	source Debian
	// dir holds keystone.conf, and application is the WSGI script.
	dir, address, application string
}

func (s *Sandbox) newKeystoneSite(backend Backend, options KeystoneOptions) (keystoneSite, error) {
	options.Server = cmp.Or(options.Server, KeystoneServer(os.Getenv(ServerVariable)), UWSGI)
	options.Workers = cmp.Or(options.Workers, 2)
	source := backend.Version.Debian()
	application, applicationErr := source.File("/usr/bin/keystone-wsgi-public")
	dir, dirErr := s.Mkdir("keystone")
	address, addressErr := FreeAddress()
	if err := cmp.Or(applicationErr, dirErr, addressErr); err != nil {
		return keystoneSite{}, err
	}
	site := keystoneSite{KeystoneOptions: options, source: source, dir: dir, address: address, application: application}
	return site, writeKeystoneConf(dir, backend, options)
}

func (site keystoneSite) url() string {
	if site.Server == ApacheTLS {
		return "https://" + site.address
	}
	return "http://" + site.address
}

func (site keystoneSite) command() ([]string, error) {
	switch site.Server {
	case UWSGI:
		return site.uwsgi()
	case Apache, ApacheTLS:
		return site.apache()
	default:
		return nil, fmt.Errorf("the sandbox has no server %q; %s takes %s, %s or %s", site.Server, ServerVariable, UWSGI, Apache, ApacheTLS)
	}
}

// Answers returns a readiness check that passes once a GET of the URL gives 200.
func Answers(url string) func(context.Context) error {
	return func(ctx context.Context) error {
		_, err := NewClient(url).Expect(ctx, Request{Method: http.MethodGet}, http.StatusOK)
		return err
	}
}

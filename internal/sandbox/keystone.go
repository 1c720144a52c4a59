package sandbox

import (
	"cmp"
	"context"
	_ "embed"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
)

//go:embed keystone_log_locks.py
var logLocks []byte

// Backend is what Keystones share in order to act as one: database, keys and cache.
type Backend struct {
	Dir              string
	MemcachedAddress string
	// Version is the Keystone whose schema the database has.
	Version KeystoneVersion
}

// Keystone is a running Keystone. Kill, Pause and Restart act on its uWSGI.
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

// StartSibling starts one more uWSGI on the backend of k, with options of its
// own. Users, trusts, tokens and the catalog are the same at both.
func (s *Sandbox) StartSibling(ctx context.Context, k *Keystone, options KeystoneOptions) (*Keystone, error) {
	source := k.Backend.Version.Debian()
	uwsgi, uwsgiErr := source.Program("uwsgi")
	plugin, pluginErr := source.File("/usr/lib/uwsgi/plugins/python3_plugin.so")
	application, applicationErr := source.File("/usr/bin/keystone-wsgi-public")
	if err := cmp.Or(uwsgiErr, pluginErr, applicationErr); err != nil {
		return nil, err
	}
	dir, err := s.Mkdir("keystone")
	if err != nil {
		return nil, err
	}
	if err := writeKeystoneConf(dir, k.Backend, options); err != nil {
		return nil, err
	}
	hook := filepath.Join(dir, "log_locks.py")
	if err := os.WriteFile(hook, logLocks, 0o600); err != nil {
		return nil, err
	}
	address, err := FreeAddress()
	if err != nil {
		return nil, err
	}
	sibling := &Keystone{URL: "http://" + address, Backend: k.Backend, Database: k.Database, Memcached: k.Memcached}
	sibling.Process, err = s.Start(ctx, Command{
		Name: "keystone", Dir: dir, Path: uwsgi, Listen: address,
		Args: append([]string{
			"--plugin", plugin, "--master", "--processes", strconv.Itoa(cmp.Or(options.Workers, 2)),
			"--need-app", "--no-orphans", "--die-on-term", "--http-socket", address, "--listen", "1024",
			"--buffer-size", "65535", "--add-header", "Connection: close", "--wsgi-file", application,
			"--pyimport", hook,
		}, options.Args...),
		Env:   append([]string{"OS_KEYSTONE_CONFIG_DIR=" + dir, "PYTHONWARNINGS=ignore", "PATH=/usr/bin:/bin"}, options.Env...),
		Ready: Answers(sibling.URL + "/v3"),
	})
	if err != nil {
		return nil, err
	}
	sibling.Admin, err = LoginAdmin(ctx, sibling.URL)
	return sibling, err
}

// Answers returns a readiness check that passes once a GET of the URL gives 200.
func Answers(url string) func(context.Context) error {
	return func(ctx context.Context) error {
		_, err := NewClient(url).Expect(ctx, Request{Method: http.MethodGet}, http.StatusOK)
		return err
	}
}

package sandbox

import (
	_ "embed"
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

//go:embed keystone_log_locks.py
var logLocks []byte

// uwsgi returns the program and the arguments that serve the site with uWSGI.
func (site keystoneSite) uwsgi() ([]string, error) {
	program, err := site.source.Program("uwsgi")
	if err != nil {
		return nil, err
	}
	plugin, err := site.source.File("/usr/lib/uwsgi/plugins/python3_plugin.so")
	if err != nil {
		return nil, err
	}
	hook := filepath.Join(site.dir, "log_locks.py")
	return slices.Concat([]string{
		program, "--plugin", plugin, "--master", "--processes", strconv.Itoa(site.Workers),
		"--need-app", "--no-orphans", "--die-on-term", "--http-socket", site.address, "--listen", "1024",
		"--buffer-size", "65535", "--add-header", "Connection: close", "--wsgi-file", site.application,
		"--pyimport", hook,
	}, site.Args), os.WriteFile(hook, logLocks, 0o600)
}

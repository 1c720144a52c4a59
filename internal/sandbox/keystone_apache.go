package sandbox

import (
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

//go:embed keystone_apache.conf
var apacheConf string

// mountKeystone comes last, so that ApacheConf can define another APPLICATION.
const mountKeystone = "WSGIScriptAlias / ${APPLICATION} process-group=keystone application-group=%{GLOBAL}\n"

// apache returns the program and the arguments that serve the site with Apache and mod_wsgi.
func (site keystoneSite) apache() ([]string, error) {
	program, err := site.source.Program("apache2")
	if err != nil {
		return nil, err
	}
	conf, err := site.apacheConf()
	if err != nil {
		return nil, err
	}
	file := filepath.Join(site.dir, "apache.conf")
	return slices.Concat(apacheLauncher(), []string{program, "-DFOREGROUND", "-d", site.dir, "-f", file}, site.Args),
		os.WriteFile(file, []byte(conf), 0o600)
}

// apacheLauncher starts Apache so that it gets SIGTERM when the sandbox's
// program dies. SIGKILL would leave its workers running.
//
// Apache does not serve as root. So root starts it as nobody, with the one
// capability that it needs to reach root's sandbox and cache directories.
func apacheLauncher() []string {
	launcher := []string{"setpriv", "--pdeathsig=TERM"}
	if os.Geteuid() != 0 {
		return launcher
	}
	return append(launcher, "--reuid=nobody", "--regid=nogroup", "--clear-groups",
		"--inh-caps=+dac_override", "--ambient-caps=+dac_override", "--securebits=+no_setuid_fixup")
}

func (site keystoneSite) apacheConf() (string, error) {
	var conf strings.Builder
	define := func(name, value string) { fmt.Fprintf(&conf, "Define %s %q\n", name, value) }
	define("DIR", site.dir)
	define("ADDRESS", site.address)
	define("URL", site.url())
	define("APPLICATION", site.application)
	define("WORKERS", fmt.Sprint(site.Workers))
	modules := []string{"mpm_event", "authz_core", "wsgi"}
	if site.Server == ApacheTLS {
		c, err := keystoneCertificate()
		if err != nil {
			return "", err
		}
		define("CERT_FILE", c.certFile)
		define("KEY_FILE", c.keyFile)
		modules = append(modules, "ssl")
	}
	for _, name := range append(modules, site.ApacheModules...) {
		file, err := site.source.File("/usr/lib/apache2/modules/mod_" + name + ".so")
		if err != nil {
			return "", err
		}
		fmt.Fprintf(&conf, "LoadModule %s_module %q\n", name, file)
	}
	return strings.Join([]string{conf.String(), apacheConf, site.ApacheConf, mountKeystone}, "\n"), nil
}

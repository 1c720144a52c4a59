package clouds

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"slices"
)

// Getenv reads an environment variable.
type Getenv func(name string) string

// Search is where openstacksdk looks for its files. It reads the first file
// of each kind that it finds, and ignores the others.
type Search struct {
	Getenv Getenv
	// WorkDir comes first, then the user's directories, then the machine's.
	// A new file goes into NewDir, which is one of the user's.
	WorkDir, NewDir    string
	UserDirs, SiteDirs []string
	// AccountHome is the home directory in the system's list of users, which HOME may differ from.
	AccountHome string
}

// NewSearch returns the search order of this operating system.
func NewSearch(getenv Getenv) Search {
	workDir, _ := os.Getwd() // without one, paths stay relative
	s := searchOn(runtime.GOOS, workDir, getenv)
	if account, err := user.Current(); err == nil {
		s.AccountHome = account.HomeDir
	}
	return s
}

func searchOn(system, workDir string, getenv Getenv) Search {
	home := homeOn(system, getenv)
	var own, site string
	switch system {
	case "windows":
		own, site = under(getenv("LOCALAPPDATA"), "OpenStack", "openstack"), under(getenv("ProgramData"), "OpenStack", "openstack")
	case "darwin":
		own, site = under(home, "Library", "Application Support", "openstack"), "/Library/Application Support/openstack"
	default:
		own = under(cmp.Or(getenv("XDG_CONFIG_HOME"), under(home, ".config")), "openstack")
		// openstacksdk takes the whole of XDG_CONFIG_DIRS as one directory, so a list finds nothing.
		site = under(cmp.Or(getenv("XDG_CONFIG_DIRS"), "/etc/xdg"), "openstack")
	}
	portable := under(cmp.Or(getenv("SNAP_REAL_HOME"), home), ".config", "openstack")
	s := Search{Getenv: getenv, WorkDir: workDir, UserDirs: []string{own, portable}, SiteDirs: []string{site, "/etc/openstack"}}
	// Tools written in Go know ~/.config/openstack too, but not the places of macOS and Windows.
	if s.NewDir = portable; system != "windows" && system != "darwin" && getenv("XDG_CONFIG_HOME") != "" {
		s.NewDir = own
	}
	return s
}

func homeOn(system string, getenv Getenv) string {
	if system == "windows" {
		return getenv("USERPROFILE")
	}
	return getenv("HOME")
}

// under joins a path, and is empty if the base is unknown.
func under(base string, names ...string) string {
	if base == "" {
		return ""
	}
	return filepath.Join(base, filepath.Join(names...))
}

// kind is one of the files, with the variable that names it.
type kind struct{ stem, variable string }

var (
	cloudsKind  = kind{"clouds", "OS_CLIENT_CONFIG_FILE"}
	secureKind  = kind{"secure", "OS_CLIENT_SECURE_FILE"}
	profileKind = kind{stem: "clouds-public"}
)

// existing lists the files of a kind, first the one that wins.
func (s Search) existing(k kind) []string {
	paths := []string{s.Getenv(k.variable)}
	for _, dir := range slices.Concat([]string{cmp.Or(s.WorkDir, ".")}, s.UserDirs, s.SiteDirs) {
		for _, suffix := range []string{".yaml", ".yml", ".json"} {
			paths = append(paths, under(dir, k.stem+suffix))
		}
	}
	return slices.DeleteFunc(paths, func(path string) bool {
		_, err := os.Stat(path)
		return err != nil
	})
}

// read returns the file that the tools would read, or an empty one. Like them,
// it passes over a file that it has no permission for.
func (s Search) read(k kind) (*file, error) {
	var denied error
	for _, path := range s.existing(k) {
		f, err := readFile(path)
		if !errors.Is(err, fs.ErrPermission) {
			return f, err
		}
		denied = cmp.Or(denied, err)
	}
	f, err := parseFile("", nil)
	if err == nil {
		f.denied = denied
	}
	return f, err
}

// own returns the file that a login goes into. That is the one which the tools
// would read, unless it belongs to the whole machine: a login is personal.
func (s Search) own(k kind) (*file, error) {
	path := s.Getenv(k.variable)
	if found := s.existing(k); path == "" && len(found) > 0 && !slices.Contains(s.SiteDirs, filepath.Dir(found[0])) {
		path = found[0]
	}
	if path = cmp.Or(path, under(s.NewDir, k.stem+".yaml")); path == "" {
		return nil, errors.New("there is no home directory for " + k.stem + ".yaml: set " + k.variable)
	}
	f, err := readFile(path)
	if err != nil {
		return nil, err
	}
	if found := s.existing(k); !f.exists && len(found) > 0 {
		f.hides = found[0]
	}
	return f, nil
}

// onlyFromWorkDir reports whether the tools find the file only when they run in this directory.
func (s Search) onlyFromWorkDir(k kind, path string) bool {
	dir := filepath.Dir(path)
	return s.Getenv(k.variable) == "" && dir == s.WorkDir && !slices.Contains(s.UserDirs, dir)
}

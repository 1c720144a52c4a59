package sandbox

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// Debian is a release whose packages the sandbox can run. The machine's own
// release runs as it is installed. Another runs from the root that
// dev/install.sh unpacks into the user's cache directory.
// The empty Debian is whatever this machine has installed.
type Debian string

// The releases that the project is tested on.
const (
	Debian12 Debian = "12"
	Debian13 Debian = "13"
)

// hostDebian is this machine's release, or empty on any other system.
var hostDebian = sync.OnceValue(func() Debian {
	release, _ := os.ReadFile("/etc/debian_version") // Other systems have none.
	major, _, _ := strings.Cut(strings.TrimSpace(string(release)), ".")
	if d := Debian(major); d == Debian12 || d == Debian13 {
		return d
	}
	return ""
})

func (d Debian) isHost() bool { return d == "" || d == hostDebian() }

// Program returns the path by which to start one of the release's programs.
// For another release than the machine's, dev/debian-root.sh lists the choices.
func (d Debian) Program(name string) (string, error) {
	switch {
	case !d.isHost():
		return d.File("/run/" + name)
	case name == "python3":
		return d.File("/usr/bin/python3") // Debian's modules belong to this one, which may not be first on the path.
	default:
		return LookPath(name)
	}
}

// File returns where a file of the release's packages is on this machine.
func (d Debian) File(path string) (string, error) {
	if !d.isHost() {
		root, err := cachePath("debian-" + string(d))
		if err != nil {
			return "", err
		}
		path = filepath.Join(root, path)
	}
	if _, err := os.Stat(path); err != nil {
		return "", fmt.Errorf("a package is missing; `dev/install.sh matrix` installs all that the sandbox can run: %w", err)
	}
	return path, nil
}

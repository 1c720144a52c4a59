package server

import (
	"math"
	"syscall"

	"github.com/rs/zerolog"
)

// otherFiles is for the connections to Redis, the probes of Keystone, and files.
const otherFiles = 256

// openFiles is the process's limit, which Go has raised as far as it may.
func openFiles() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

func adminConnections(files int) int { return min(maxAdminConnections, max(files/16, 1)) }

// publicConnections counts two files for each client: its own connection, and one to Keystone.
func publicConnections(files int) int {
	return max((files-adminConnections(files)-min(otherFiles, files/4))/2, 1)
}

// FitConnections lowers a limit on client connections to what the open files allow, with a
// warning. Out of files, the proxy could reach neither Keystone nor Redis, nor answer its probes.
func FitConnections(wanted int, log zerolog.Logger) int {
	files := openFiles()
	fitting := publicConnections(files)
	if wanted <= fitting {
		return wanted
	}
	log.Warn().Int("max_connections", wanted).Int("lowered_to", fitting).Int("open_files", files).
		Int("open_files_needed", 2*wanted+maxAdminConnections+otherFiles).
		Msg("http.max_connections does not fit the limit on open files, and is lowered: raise that limit (ulimit -n, LimitNOFILE)")
	return fitting
}

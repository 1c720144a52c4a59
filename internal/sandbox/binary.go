package sandbox

import (
	"context"
	"fmt"
	"strings"
	"sync"
)

var binaries = struct {
	sync.Mutex
	paths map[string]string
}{paths: map[string]string{}}

// Binary builds cmd/oauth-proxy, once, and returns its path. It has the race
// detector if the calling program has.
func Binary(ctx context.Context) (string, error) { return CommandBinary(ctx, "oauth-proxy") }

// CommandBinary is Binary for any command under cmd/.
func CommandBinary(ctx context.Context, command string) (string, error) {
	binaries.Lock()
	defer binaries.Unlock()
	if path, built := binaries.paths[command]; built {
		return path, nil
	}
	root, err := Root()
	if err != nil {
		return "", err
	}
	path, err := StatePath(binaryName(command))
	if err != nil {
		return "", err
	}
	if err := exclusively(path, func() error { return buildCommand(ctx, root, command, path) }); err != nil {
		return "", err
	}
	binaries.paths[command] = path
	return path, nil
}

func binaryName(command string) string {
	if RaceEnabled {
		return command + "-race"
	}
	return command
}

func buildCommand(ctx context.Context, source, command, path string) error {
	race := fmt.Sprintf("-race=%t", RaceEnabled)
	_, err := Run(ctx, source, nil, "go", "build", race, "-buildvcs=false", "-o", path, "./cmd/"+command)
	return err
}

// raceReport returns the first report of the race detector in the process's log.
func raceReport(p *Process) error {
	_, report, found := strings.Cut(p.Log(), "WARNING: DATA RACE")
	if !found {
		return nil
	}
	report, _, _ = strings.Cut(report, "==================")
	return fmt.Errorf("data race in %s:%s", p.Name, report)
}

package sandbox

import (
	"context"
	"fmt"
	"strings"
	"sync"
)

var binary struct {
	sync.Mutex
	path string
}

// Binary builds cmd/oauth-proxy, once, and returns its path. It has the race
// detector if the calling program has.
func Binary(ctx context.Context) (string, error) {
	binary.Lock()
	defer binary.Unlock()
	if binary.path != "" {
		return binary.path, nil
	}
	root, err := Root()
	if err != nil {
		return "", err
	}
	path, err := StatePath(binaryName())
	if err != nil {
		return "", err
	}
	if err := exclusively(path, func() error { return buildProxy(ctx, root, path) }); err != nil {
		return "", err
	}
	binary.path = path
	return path, nil
}

func binaryName() string {
	if RaceEnabled {
		return "oauth-proxy-race"
	}
	return "oauth-proxy"
}

func buildProxy(ctx context.Context, source, path string) error {
	race := fmt.Sprintf("-race=%t", RaceEnabled)
	_, err := Run(ctx, source, nil, "go", "build", race, "-buildvcs=false", "-o", path, "./cmd/oauth-proxy")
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

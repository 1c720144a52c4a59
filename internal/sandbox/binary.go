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
	name := "oauth-proxy"
	if RaceEnabled {
		name += "-race"
	}
	path, err := StatePath(name)
	if err != nil {
		return "", err
	}
	err = exclusively(path, func() error {
		race := fmt.Sprintf("-race=%t", RaceEnabled)
		_, err := Run(ctx, root, nil, "go", "build", race, "-buildvcs=false", "-o", path, "./cmd/oauth-proxy")
		return err
	})
	if err != nil {
		return "", err
	}
	binary.path = path
	return path, nil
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

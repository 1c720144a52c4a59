package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// processorTime sums over a process's threads, as Linux reports them.
func processorTime(p *sandbox.Process) (total time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.PID())) // the pattern is valid
	for _, thread := range threads {
		var running time.Duration
		if stat, err := os.ReadFile(thread); err == nil {
			_, _ = fmt.Sscan(string(stat), &running) // a thread that has just ended counts as 0
		}
		total += running
	}
	return total
}

// peakMemory is the most that a process has had resident, in MB.
func peakMemory(p *sandbox.Process) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes float64
	_, err = fmt.Sscan(rest, &kibibytes)
	return kibibytes * 1024 / 1e6, err
}

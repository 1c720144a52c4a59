package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// family returns a process's id and those of all its descendants, such as a web server's workers.
func family(pid int) []int {
	children := map[int][]int{}
	stats, _ := filepath.Glob("/proc/[0-9]*/stat") // the pattern is valid
	for _, path := range stats {
		stat, _ := os.ReadFile(path) // a process that has just ended reads as empty
		var child, parent int
		var state string
		_, _ = fmt.Sscan(string(stat), &child)
		// The name comes before, in brackets, and may hold anything.
		if _, err := fmt.Sscan(string(stat[bytes.LastIndexByte(stat, ')')+1:]), &state, &parent); err == nil {
			children[parent] = append(children[parent], child)
		}
	}
	all := []int{pid}
	for i := 0; i < len(all); i++ {
		all = append(all, children[all[i]]...)
	}
	return all
}

// processorTime sums over the processes' threads, as Linux reports them.
func processorTime(pids []int) (total time.Duration) {
	for _, pid := range pids {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid)) // the pattern is valid
		for _, thread := range threads {
			var running time.Duration
			if stat, err := os.ReadFile(thread); err == nil {
				_, _ = fmt.Sscan(string(stat), &running) // a thread that has just ended counts as 0
			}
			total += running
		}
	}
	return total
}

// statusField returns the first word of a field in Linux's status of a process.
func statusField(pid int, name string) (value string, _ error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return "", err
	}
	_, rest, _ := strings.Cut(string(status), name+":")
	_, err = fmt.Sscan(rest, &value)
	return value, err
}

// peakMemory is the most that a process has had resident, in MB.
func peakMemory(p *sandbox.Process) (float64, error) {
	text, err := statusField(p.PID(), "VmHWM")
	if err != nil {
		return 0, err
	}
	kibibytes, err := strconv.ParseFloat(text, 64)
	return kibibytes * 1024 / 1e6, err
}

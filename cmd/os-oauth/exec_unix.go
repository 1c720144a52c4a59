//go:build unix

package main

import (
	"fmt"
	"syscall"
)

// become replaces this process, so signals, the terminal and the exit status are the program's own.
func become(path string, args, environ []string) error {
	err := syscall.Exec(path, args, environ) //nolint:gosec // the person's own command
	return exitError{fmt.Errorf("cannot run %s: %w", path, err), exitCannotRun}
}

//go:build !unix

package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
)

// become waits for the program, since Windows cannot replace a process. The console sends Ctrl-C to both.
func become(path string, args, environ []string) error {
	signal.Notify(make(chan os.Signal, 1), os.Interrupt)
	program := &exec.Cmd{Path: path, Args: args, Env: environ, Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr}
	err := program.Run()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exitError{status: exit.ExitCode()}
	} else if err != nil {
		return exitError{fmt.Errorf("cannot run %s: %w", path, err), exitCannotRun}
	}
	return nil
}

package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/approval"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/terminal"
)

// version is set by the linker in a release.
var version = "dev"

const (
	exitFailure     = 1
	exitUsage       = 2
	exitCannotRun   = 126
	exitNotFound    = 127
	exitInterrupted = 130
)

var errInterrupted = errors.New("interrupted")

func main() {
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 1)
	for _, s := range []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP} {
		// What nohup ignores stays ignored, also in the program that exec runs.
		if !signal.Ignored(s) {
			signal.Notify(signals, s)
		}
	}
	go func() {
		<-signals
		signal.Stop(signals) // a second Ctrl-C ends the process at once
		cancel(errInterrupted)
	}()
	a := &app{
		Terminal:    terminal.Standard(),
		search:      clouds.NewSearch(os.Getenv),
		openBrowser: func(address string) error { return approval.OpenBrowser(os.Getenv("BROWSER"), address) },
		environ:     os.Environ(),
		become:      become,
		linger:      2 * time.Second,
	}
	os.Exit(a.run(ctx, os.Args[1:]))
}

// run runs a command line, and returns the exit status.
func (a *app) run(ctx context.Context, args []string) int {
	root := a.rootCommand()
	root.SetArgs(args)
	command, err := root.ExecuteContextC(ctx)
	if a.lastly != nil {
		defer a.lastly()
	}
	if err == nil {
		return 0
	}
	exit, hasStatus := errors.AsType[exitError](err)
	if !hasStatus || exit.error != nil {
		a.Say("Error: %s", err)
	}
	if hasStatus {
		return exit.status
	}
	if _, ok := errors.AsType[usageError](err); ok || !a.started {
		a.Say("See \"%s --help\".", command.CommandPath())
		return exitUsage
	}
	if errors.Is(context.Cause(ctx), errInterrupted) {
		return exitInterrupted
	}
	return exitFailure
}

// exitError has its own exit status. Its error is nil if all has been said.
type exitError struct {
	error
	status int
}

// usageError is a mistake in the command line.
type usageError string

func (e usageError) Error() string { return string(e) }

package main

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/oauthproxy/oauth-proxy/internal/config"
)

// version is set by the linker in a release.
var version string

// invocation is what a command is given.
type invocation struct {
	flags          *flag.FlagSet
	args, environ  []string
	stdout, stderr io.Writer
}

type command struct {
	name, summary string
	run           func(context.Context, invocation) error
}

var commands = []command{
	{"serve", "run the proxy (the default)", serve},
	{"check", "try the settings, Keystone and Redis, and say what to fix", checkSetup},
	{"keygen", "print a new encryption key", keygen},
	{"rekey", "seal everything in Redis with the first encryption key", rekey},
	{"version", "print the version", printVersion},
}

// errUsage says that the command line was wrong, and that this has been printed.
var errUsage = errors.New("usage")

// errLogged is a failure that must not be printed: the log has it, or standard error is stuck.
var errLogged = errors.New("see the log")

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, invocation{args: os.Args[1:], environ: os.Environ(), stdout: os.Stdout, stderr: os.Stderr}))
}

func run(ctx context.Context, in invocation) (exitCode int) {
	name := "serve"
	if len(in.args) > 0 && (!strings.HasPrefix(in.args[0], "-") || slices.Contains([]string{"-h", "--help", "--version"}, in.args[0])) {
		name, in.args = strings.TrimLeft(in.args[0], "-"), in.args[1:]
	}
	if name == "help" || name == "h" {
		printUsage(in.stdout)
		return 0
	}
	i := slices.IndexFunc(commands, func(c command) bool { return c.name == name })
	if i < 0 {
		fmt.Fprintf(in.stderr, "oauth-proxy: there is no command %q\n\n", name)
		printUsage(in.stderr)
		return 2
	}
	in.flags = flag.NewFlagSet("oauth-proxy "+name, flag.ContinueOnError)
	in.flags.SetOutput(in.stderr)
	switch err := commands[i].run(ctx, in); {
	case err == nil, errors.Is(err, flag.ErrHelp):
		return 0
	case errors.Is(err, errUsage):
		return 2
	case errors.Is(err, errLogged):
		return 1
	default:
		fmt.Fprintf(in.stderr, "oauth-proxy %s: %v\n", name, err)
		return 1
	}
}

func printUsage(w io.Writer) {
	fmt.Fprint(w, "Usage: oauth-proxy [command] [--config FILE]\n\n")
	for _, c := range commands {
		fmt.Fprintf(w, "  %-8s %s\n", c.name, c.summary)
	}
}

func (in invocation) parse() error {
	switch err := in.flags.Parse(in.args); {
	case errors.Is(err, flag.ErrHelp):
		return err
	case err != nil:
		return errUsage
	case in.flags.NArg() > 0:
		fmt.Fprintf(in.stderr, "%s: unexpected argument %q\n", in.flags.Name(), in.flags.Arg(0))
		in.flags.Usage()
		return errUsage
	}
	return nil
}

// configFlag declares --config. Without it and its variable, the environment holds all settings.
func (in invocation) configFlag() *string {
	var path string
	for _, variable := range in.environ {
		if value, ok := strings.CutPrefix(variable, "OAUTH_PROXY_CONFIG="); ok {
			path = value
		}
	}
	return in.flags.String("config", path, "the YAML `file` of settings; also OAUTH_PROXY_CONFIG")
}

func (in invocation) loadConfig() (config.Config, error) {
	path := in.configFlag()
	if err := in.parse(); err != nil {
		return config.Config{}, err
	}
	return config.Load(*path, in.environ)
}

func keygen(_ context.Context, in invocation) error {
	if err := in.parse(); err != nil {
		return err
	}
	var key [32]byte
	_, _ = rand.Read(key[:]) // crypto/rand never returns an error
	_, err := fmt.Fprintln(in.stdout, base64.StdEncoding.EncodeToString(key[:]))
	return err
}

func printVersion(_ context.Context, in invocation) error {
	if err := in.parse(); err != nil {
		return err
	}
	_, err := fmt.Fprintln(in.stdout, "oauth-proxy", currentVersion())
	return err
}

func currentVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version
	}
	return "devel"
}

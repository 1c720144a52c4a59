package main

import (
	"context"
	"errors"
	"fmt"
	"os/signal"
	"syscall"
	"time"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/internal/check"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy"
)

type checkFlags struct {
	check.Options
	configPath, tokenFile  string
	offline, beforeRollout bool
}

func parseCheckFlags(in invocation) (f checkFlags, err error) {
	path := in.configFlag()
	in.flags.BoolVar(&f.offline, "offline", false, "check the settings alone, and connect to nothing")
	in.flags.StringVar(&f.tokenFile, "token-file", "", "a `file` with any user's project token, for the catalog and for --trial; - is standard input")
	in.flags.BoolVar(&f.Trial, "trial", false, "make, use and remove a whole grant as the user of --token-file")
	in.flags.BoolVar(&f.beforeRollout, "before-rollout", false, "fail only for what would make new replicas serve badly, and print only faults and warnings")
	in.flags.BoolVar(&f.ExpectStore, "expect-store", false, "fail if Redis holds no store yet, as with a wrong database number or key prefix")
	in.flags.BoolVar(&f.SkipRedis, "skip-redis", false, "leave out Redis and the store, for when Redis is not installed yet")
	if err := in.parse(); err != nil {
		return f, err
	}
	if f.configPath = *path; f.tokenFile == "-" {
		f.tokenFile = config.StandardInput
	}
	if conflict := f.conflict(); conflict != "" {
		fmt.Fprintf(in.stderr, "%s: %s\n", in.flags.Name(), conflict)
		return f, errUsage
	}
	return f, nil
}

// conflict refuses flags that ask for a test and also rule it out, since the test would seem to pass.
func (f checkFlags) conflict() string {
	switch {
	case f.Trial && f.tokenFile == "":
		return "--trial needs --token-file, with a project token of any user who has a role"
	case f.offline && (f.Trial || f.beforeRollout || f.ExpectStore):
		return "--offline connects to nothing, so it cannot go with --trial, --before-rollout or --expect-store"
	case f.SkipRedis && (f.Trial || f.ExpectStore):
		return "--skip-redis cannot go with --trial or --expect-store, which need Redis"
	}
	return ""
}

func checkSetup(ctx context.Context, in invocation) error {
	flags, err := parseCheckFlags(in)
	if err != nil {
		return err
	}
	// A terminal that closes must leave time to clean up, as Ctrl-C does.
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP)
	defer stop()
	out := &check.Printer{Out: in.stdout, BeforeRollout: flags.beforeRollout}

	cfg, err := config.Load(flags.configPath, in.environ)
	out.Print(check.Settings(cfg, err)...)
	if err == nil && !flags.offline {
		if err := checkServers(ctx, cfg, flags, out); err != nil {
			return err
		}
	}
	if ctx.Err() != nil {
		return errors.New("interrupted")
	}
	return out.Verdict()
}

func checkServers(ctx context.Context, cfg config.Config, flags checkFlags, out *check.Printer) (err error) {
	if flags.tokenFile != "" {
		if flags.Token, err = config.ReadSecretFile(flags.tokenFile); err != nil {
			return fmt.Errorf("--token-file: %w", err)
		}
	}
	log := zerolog.Nop()
	client, err := newKeystone(cfg, log)
	if err != nil {
		return err
	}
	defer client.Close()
	store, err := newStore(cfg, log)
	if err != nil {
		return err
	}
	defer store.Close()
	options := serviceOptions(cfg, log)
	handler, err := proxy.New(proxy.Options{
		Service:      oauth.New(store, client, options),
		KeystoneURL:  cfg.Keystone.URL,
		Transport:    client.Transport(),
		PreserveHost: cfg.Keystone.PreserveHost,
		PublicURLs:   cfg.PublicURLs,
		Log:          log,
		Observer:     uncounted{},
	})
	if err != nil {
		return err
	}
	check.Checker{Options: flags.Options, Config: cfg, Keystone: client, Store: store, Service: options, Proxy: handler}.Run(ctx, out)
	return nil
}

// uncounted is the proxy.Observer of a check, which serves no metrics.
type uncounted struct{}

func (uncounted) Request(string, int, time.Duration) {}
func (uncounted) Refusal(string)                     {}
func (uncounted) Token(bool)                         {}
func (uncounted) Fallback(string)                    {}

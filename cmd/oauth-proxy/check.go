package main

import (
	"context"
	"fmt"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/internal/check"
	"github.com/oauthproxy/oauth-proxy/internal/config"
)

func checkSetup(ctx context.Context, in invocation) error {
	path := in.configFlag()
	offline := in.flags.Bool("offline", false, "check the settings alone, and connect to nothing")
	tokenFile := in.flags.String("token-file", "", "a `file` with any user's scoped token, to read the catalog with")
	if err := in.parse(); err != nil {
		return err
	}
	faults := 0
	show := func(findings []check.Finding) {
		for _, f := range findings {
			fmt.Fprintln(in.stdout, f)
			if f.Level == check.Fault {
				faults++
			}
		}
	}

	cfg, err := config.Load(*path, in.environ)
	show(check.Settings(err))
	if err == nil && !*offline {
		if err := checkServers(ctx, cfg, *tokenFile, show); err != nil {
			return err
		}
	}
	if faults > 0 {
		return fmt.Errorf("faults found: %d", faults)
	}
	return nil
}

func checkServers(ctx context.Context, cfg config.Config, tokenFile string, show func([]check.Finding)) (err error) {
	var token config.Secret
	if tokenFile != "" {
		if token, err = config.ReadSecretFile(tokenFile); err != nil {
			return fmt.Errorf("--token-file: %w", err)
		}
	}
	client, err := newKeystone(cfg, zerolog.Nop())
	if err != nil {
		return err
	}
	defer client.Close()
	store, err := newStore(cfg, zerolog.Nop())
	if err != nil {
		return err
	}
	defer store.Close()

	ofKeystone, err := client.Inspect(ctx, token)
	show(check.Keystone(cfg, ofKeystone, err))
	ofRedis, err := store.Inspect(ctx)
	show(check.Redis(cfg, ofRedis, err))
	return nil
}

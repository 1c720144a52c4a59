package main

import (
	"context"
	"os"
	"runtime/debug"
	"sync"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/metrics"
	"github.com/oauthproxy/oauth-proxy/internal/server"
	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy"
)

// gcPercent is above Go's 100, at which a heap this small is collected dozens of
// times a second under load.
const gcPercent = 160

// serve waits for neither Redis nor Keystone, so that it can start in an outage.
func serve(ctx context.Context, in invocation) error {
	cfg, err := in.loadConfig()
	if err != nil {
		return err
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	log := newLogger(cfg.Log, in.stderr)
	store, err := newStore(cfg, log)
	if err != nil {
		return err
	}
	defer store.Close()
	client, err := newKeystone(cfg, log)
	if err != nil {
		return err
	}
	defer client.Close()

	service := oauth.NewService(store, client, serviceOptions(cfg, log))
	var consent *oauth.Consent
	if cfg.OAuth.ConsentPage {
		consent = oauth.NewConsent(service, store, client)
	}
	observer := metrics.New(currentVersion(), store, client)
	handler, err := proxy.New(proxy.Options{
		Service:        service,
		KeystoneURL:    cfg.Keystone.URL,
		Transport:      client.Transport(),
		PreserveHost:   cfg.Keystone.PreserveHost,
		PublicURLs:     cfg.PublicURLs,
		TrustedProxies: cfg.TrustedPrefixes(),
		RFC7239:        cfg.ForwardedHeader == config.HeaderForwarded,
		AllowedOrigins: cfg.CORS.AllowedOrigins,
		NativeFallback: cfg.OAuth.NativeFallback,
		Consent:        consent,
		Pages:          pageOptions(cfg.Consent),
		CookieKeys:     cfg.Keys(),
		Log:            log,
		Observer:       observer,
	})
	if err != nil {
		return err
	}

	// The background work goes on through the drain.
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	workers.Go(func() { store.Run(background) })
	workers.Go(func() { service.Run(background) })

	log.Info().Str("version", currentVersion()).Msg("starting")
	return (&server.Server{Config: cfg, Public: handler, Metrics: observer.Handler(), Log: log}).Run(ctx)
}

func pageOptions(c config.Consent) proxy.PageOptions {
	options := proxy.PageOptions{Title: c.Title, NoPasswords: !c.PasswordSignIn, HelpURL: c.HelpURL}
	for _, provider := range c.SSO {
		options.SSO = append(options.SSO, proxy.SSOProvider(provider))
	}
	return options
}

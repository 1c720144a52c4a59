package main

import (
	"context"
	stdlog "log"
	"os"
	"os/signal"
	"runtime"
	"sync"
	"syscall"
	"time"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/logqueue"
	"github.com/oauthproxy/oauth-proxy/internal/metrics"
	"github.com/oauthproxy/oauth-proxy/internal/server"
	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy"
)

// ballastSize is memory that the collector counts as in use, and that is never touched, so it
// takes no page. Without it, a heap this small is collected dozens of times a second under
// load. A higher GOGC would help as much, but would also multiply a large heap.
const ballastSize = 12 << 20

// flushTime is how long the log may hold up the exit.
const flushTime = 2 * time.Second

func serve(ctx context.Context, in invocation) error {
	// By default, both of these end the process. A write to a pipe without a reader now fails instead.
	signal.Ignore(syscall.SIGPIPE)
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)

	cfg, err := in.loadConfig()
	if err != nil {
		return err
	}
	defer runtime.KeepAlive(make([]byte, ballastSize))
	log, queue := newQueuedLogger(cfg.Log, in.stderr)
	// net/http's client writes to the standard logger, and holds a lock meanwhile.
	stdlog.SetFlags(0)
	stdlog.SetOutput(log)
	go func() {
		for range hangUps {
			log.Warn().Msg("SIGHUP changes nothing: to apply new settings, restart")
		}
	}()

	if err = runProxy(ctx, cfg, log, queue); err != nil {
		log.Error().Err(err).Msg("oauth-proxy serve has failed")
	}
	if changesWritten := queue.Close(flushTime); err != nil || !changesWritten {
		return errLogged
	}
	return nil
}

// runProxy waits for neither Redis nor Keystone, so that it can start in an outage.
func runProxy(ctx context.Context, cfg config.Config, log zerolog.Logger, queue *logqueue.Queue) error {
	cfg.HTTP.MaxConnections = server.FitConnections(cfg.HTTP.MaxConnections, log)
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

	options := serviceOptions(cfg, log)
	options.Admit = admitGrants(queue)
	var forService oauth.CompleteStore = store
	if cfg.OAuth.TokenReuse > 0 {
		forService = &budgetedStore{Store: store}
	}
	service := oauth.New(forService, client, options)
	var consent *oauth.Consent
	if cfg.OAuth.ConsentPage {
		consent = service.Consent()
	}
	observer := metrics.New(currentVersion(), store, client, queue)
	handler, err := proxy.New(proxy.Options{
		Service:        service,
		KeystoneURL:    cfg.Keystone.URL,
		Transport:      client.Transport(),
		PreserveHost:   cfg.Keystone.PreserveHost,
		ReadAnswer:     server.ReadAnswer,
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

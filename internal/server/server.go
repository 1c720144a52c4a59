package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/net/netutil"

	"github.com/oauthproxy/oauth-proxy/internal/config"
)

const maxHeaderBytes = 64 << 10

// Server is the public and the admin listener.
type Server struct {
	Config  config.Config
	Public  http.Handler
	Metrics http.Handler
	Log     zerolog.Logger

	draining atomic.Bool
}

// Run serves until ctx ends, and then drains.
func (s *Server) Run(ctx context.Context) error {
	public, err := s.listenPublic(ctx)
	if err != nil {
		return err
	}
	defer public.Close()
	admin, err := listen(ctx, "admin_listen", s.Config.AdminListen)
	if err != nil {
		return err
	}
	publicServer, adminServer := s.newServer(http.HandlerFunc(s.servePublic)), s.newServer(s.adminRoutes())
	defer publicServer.Close()
	defer adminServer.Close()

	failed := make(chan error, 2)
	go func() { failed <- publicServer.Serve(public) }()
	go func() { failed <- adminServer.Serve(stallListener{admin, s.Config.HTTP.StallTimeout}) }()
	s.Log.Info().Stringer("listen", public.Addr()).Stringer("admin_listen", admin.Addr()).Msg("serving")
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		return s.drain(context.WithoutCancel(ctx), publicServer)
	}
}

func listen(ctx context.Context, setting, address string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", setting, err)
	}
	return listener, nil
}

func (s *Server) listenPublic(ctx context.Context) (net.Listener, error) {
	tlsConfig, err := s.Config.TLS.Load()
	if err != nil {
		return nil, err
	}
	listener, err := listen(ctx, "listen", s.Config.Listen)
	if err != nil {
		return nil, err
	}
	listener = stallListener{netutil.LimitListener(listener, s.Config.HTTP.MaxConnections), s.Config.HTTP.StallTimeout}
	if tlsConfig != nil {
		// The limits here count connections, which HTTP/2 would multiply.
		tlsConfig.NextProtos = []string{"http/1.1"}
		listener = tls.NewListener(listener, tlsConfig)
	}
	return listener, nil
}

func (s *Server) newServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: s.Config.HTTP.ReadHeaderTimeout,
		IdleTimeout:       s.Config.HTTP.IdleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          log.New(s.Log, "", 0),
	}
}

func (s *Server) servePublic(w http.ResponseWriter, r *http.Request) {
	if s.draining.Load() {
		// Clients leave between two requests, and so meet no closing connection.
		w.Header().Set("Connection", "close")
	}
	if r.ContentLength != 0 {
		r = watchBody(w, r, s.Config.HTTP.StallTimeout)
	}
	s.Public.ServeHTTP(w, r)
}

// adminRoutes has readiness ignore Redis and Keystone: every replica would fail
// at once, and ordinary traffic needs no Redis.
func (s *Server) adminRoutes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", s.Metrics)
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if s.draining.Load() {
			http.Error(w, "draining", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	return mux
}

func (s *Server) drain(ctx context.Context, public *http.Server) error {
	s.draining.Store(true)
	s.Log.Info().Msg("draining")
	time.Sleep(s.Config.HTTP.ShutdownDelay)
	ctx, cancel := context.WithTimeout(ctx, s.Config.HTTP.ShutdownTimeout)
	defer cancel()
	if err := public.Shutdown(ctx); errors.Is(err, context.DeadlineExceeded) {
		return errors.New("requests were still in flight at the end of http.shutdown_timeout")
	}
	return nil
}

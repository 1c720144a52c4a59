package server

import (
	"context"
	"crypto/tls"
	"fmt"
	"log"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/internal/config"
)

const (
	maxHeaderBytes      = 64 << 10
	maxAdminConnections = 256
)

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
	tlsConfig, err := s.Config.TLS.Load()
	if err != nil {
		return err
	}
	public, err := s.listen(ctx, "listen", s.Config.Listen, s.Config.HTTP.MaxConnections)
	if err != nil {
		return err
	}
	defer public.Close()
	admin, err := s.listen(ctx, "admin_listen", s.Config.AdminListen, adminConnections(openFiles()))
	if err != nil {
		return err
	}
	publicServer, adminServer := s.newServer(s.Public), s.newServer(s.adminRoutes())
	defer publicServer.Close()
	defer adminServer.Close()
	defer public.shut() // Close waits for an Accept that may be waiting for room.
	defer admin.shut()

	publicEnded, adminEnded := make(chan error, 1), make(chan error, 1)
	go func() { publicEnded <- publicServer.Serve(withTLS(public, tlsConfig)) }()
	go func() { adminEnded <- adminServer.Serve(admin) }()
	s.Log.Info().Stringer("listen", public.Addr()).Stringer("admin_listen", admin.Addr()).Msg("serving")
	select {
	case err := <-publicEnded:
		return err
	case err := <-adminEnded:
		return err
	case <-ctx.Done():
		return s.drain(context.WithoutCancel(ctx), public, publicEnded)
	}
}

func (s *Server) listen(ctx context.Context, setting, address string, limit int) (*gate, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", setting, err)
	}
	return newGate(listener.(*net.TCPListener), limit, s.Config.HTTP.StallTimeout, s.Log), nil
}

func withTLS(listener net.Listener, c *tls.Config) net.Listener {
	if c == nil {
		return listener
	}
	// The limits here count connections, which HTTP/2 would multiply.
	c.NextProtos = []string{"http/1.1"}
	return tls.NewListener(listener, c)
}

type connKey struct{}

func connOf(c net.Conn) *conn {
	if secure, ok := c.(*tls.Conn); ok {
		c = secure.NetConn()
	}
	return c.(*conn)
}

func (s *Server) newServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:           s.watch(handler),
		ReadHeaderTimeout: s.Config.HTTP.ReadHeaderTimeout,
		IdleTimeout:       s.Config.HTTP.IdleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          log.New(errorLog{s.Log}, "", 0),
		ConnContext: func(ctx context.Context, c net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, connOf(c))
		},
		ConnState: func(c net.Conn, state http.ConnState) {
			if state == http.StateIdle {
				connOf(c).begun.Store(false)
				connOf(c).unread.Store(false)
				connOf(c).release(false)
			}
		},
	}
}

func (s *Server) watch(handler http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		c := r.Context().Value(connKey{}).(*conn)
		c.begun.Store(true) // A pipelined request was read with the one before it.
		c.setHandling(true)
		defer c.endRequest()
		if s.draining.Load() || c.gate.crowded.Load() {
			// Clients leave between two requests, and so meet no closing connection.
			w.Header().Set("Connection", "close")
		}
		if r.ContentLength != 0 {
			r = c.watchBody(r)
		}
		if c.chargeHeader(r) > maxFields {
			w.Header().Set("Connection", "close")
			http.Error(w, "431 Too Many Header Fields", http.StatusRequestHeaderFieldsTooLarge)
			return
		}
		handler.ServeHTTP(countedWriter{w, c}, r)
	}
}

func (s *Server) adminRoutes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", s.Metrics)
	// OPTIONS is the method of HAProxy's default check.
	for _, method := range []string{http.MethodGet, http.MethodOptions} {
		mux.HandleFunc(method+" /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
		mux.HandleFunc(method+" /readyz", s.ready)
	}
	return mux
}

// ready ignores Redis and Keystone: every replica would fail at once, and
// ordinary traffic needs no Redis.
func (s *Server) ready(w http.ResponseWriter, _ *http.Request) {
	if s.draining.Load() {
		http.Error(w, "draining", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// drain does without http.Server.Shutdown, which drops a request whose headers
// it has not finished reading.
func (s *Server) drain(ctx context.Context, public *gate, acceptEnded <-chan error) error {
	s.draining.Store(true)
	s.Log.Info().Msg("draining")
	time.Sleep(s.Config.HTTP.ShutdownDelay)
	ctx, cancel := context.WithTimeout(ctx, s.Config.HTTP.ShutdownTimeout)
	defer cancel()
	public.shut()
	<-acceptEnded //nolint:errcheck // It says that the listener is closed.
	if unfinished := public.empty(ctx); unfinished > 0 {
		return fmt.Errorf("requests still in flight at the end of http.shutdown_timeout: %d", unfinished)
	}
	s.Log.Info().Msg("stopped")
	return nil
}

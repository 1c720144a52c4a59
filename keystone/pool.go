package keystone

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	maxDialTime     = 5 * time.Second
	maxAnswerHeader = 1 << 20
	// idleTime is below the 5 seconds after which Apache closes a connection, so
	// that a request which cannot be repeated rarely meets a closing one.
	idleTime = 4 * time.Second
)

// pool holds the connections to Keystone. When Keystone closes an old connection
// instead of answering, http.Transport sends a safe request again on another.
type pool struct{ *http.Transport }

// newPool makes a pool that waits for the start of an answer, and through any
// silence within it, for the given time.
func newPool(opts Options, wait time.Duration) pool {
	// No connection is silent for long enough to need TCP's keep-alive.
	dialer := net.Dialer{Timeout: min(opts.Timeout, maxDialTime), KeepAlive: -1}
	return pool{&http.Transport{
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dialer.DialContext(ctx, network, address)
			if err != nil {
				return nil, fmt.Errorf("%w: %w", oauth.ErrNotSent, err)
			}
			// The extra second lets ResponseHeaderTimeout come first. A failed read
			// would look like a closed connection, and the request would be sent again.
			return watch(conn, wait+time.Second), nil
		},
		TLSClientConfig:        withSessionCache(opts.TLS),
		TLSHandshakeTimeout:    opts.Timeout,
		ResponseHeaderTimeout:  wait,
		MaxResponseHeaderBytes: maxAnswerHeader,
		IdleConnTimeout:        idleTime,
		MaxIdleConnsPerHost:    256,
		DisableCompression:     true,
	}}
}

// withSessionCache lets a new connection resume an earlier TLS session. Idle
// connections are closed after seconds, so a quiet proxy makes many new ones.
func withSessionCache(given *tls.Config) *tls.Config {
	config := given.Clone()
	if config == nil {
		config = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	if config.ClientSessionCache == nil {
		config.ClientSessionCache = tls.NewLRUClientSessionCache(0)
	}
	return config
}

// RoundTrip also repeats a safe request once after a 408. Some servers send that
// as they close an idle connection, and it can cross a new request on the wire.
func (p pool) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := p.Transport.RoundTrip(req)
	if err != nil || resp.StatusCode != http.StatusRequestTimeout || !isSafeToRepeat(req) {
		return resp, err
	}
	_ = resp.Body.Close()
	again := *req
	if req.GetBody != nil {
		if again.Body, err = req.GetBody(); err != nil {
			return nil, err
		}
	}
	return p.Transport.RoundTrip(&again)
}

// isSafeToRepeat is true for a read without a body, and for a request with
// net/http's mark for one that may be sent twice. No client's request has that mark.
func isSafeToRepeat(req *http.Request) bool {
	if req.Body == nil || req.Body == http.NoBody {
		return req.Method == http.MethodGet || req.Method == http.MethodHead
	}
	return req.Header["Idempotency-Key"] != nil && req.GetBody != nil
}

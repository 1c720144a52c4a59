package keystone

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/sony/gobreaker/v2"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	// longWait is the wait that may mean a hung Keystone. It makes a cancelled request
	// suspicious: where every client gives up before the time-out, nothing else is.
	longWait = time.Second

	maxProbeTime   = 10 * time.Second
	probePause     = 100 * time.Millisecond
	failuresToOpen = 3
	openTime       = time.Second
)

var (
	errBreakerOpen = fmt.Errorf("the circuit breaker is open: %w", oauth.ErrNotSent)
	errTooMany     = fmt.Errorf("too many requests wait for a silent Keystone: %w", oauth.ErrNotSent)
)

// transport is the connection pool behind a circuit breaker.
//
// A client can make its own request fail in every way that an outage does. So a
// failed request only raises a suspicion, and what the breaker counts are the
// probes that follow: requests of our own for Keystone's version document. A
// client can also fill Keystone's queue, so a probe fails only if no other
// request is answered meanwhile.
type transport struct {
	pool    pool
	breaker *gobreaker.CircuitBreaker[struct{}]
	// tripped mirrors the breaker, whose lock is too dear for every request.
	tripped atomic.Bool
	probing atomic.Bool
	queue   queue

	probeURL  string
	probeTime time.Duration
	closed    context.Context
	stop      context.CancelFunc
}

func newTransport(opts Options) *transport {
	t := &transport{pool: newPool(opts, opts.Timeout), probeURL: opts.URL + "/v3/", probeTime: min(opts.Timeout, maxProbeTime)}
	t.queue.limit, t.queue.epoch = int64(opts.MaxWaiting), time.Now()
	t.closed, t.stop = context.WithCancel(context.Background())
	t.breaker = gobreaker.NewCircuitBreaker[struct{}](gobreaker.Settings{
		Timeout:     openTime,
		ReadyToTrip: func(c gobreaker.Counts) bool { return c.ConsecutiveFailures >= failuresToOpen },
		OnStateChange: func(_ string, from, to gobreaker.State) {
			t.tripped.Store(to != gobreaker.StateClosed)
			if from == gobreaker.StateClosed {
				opts.Log.Error().Msg("Keystone does not answer: the circuit breaker is open")
			} else if to == gobreaker.StateClosed {
				opts.Log.Info().Msg("Keystone answers again: the circuit breaker is closed")
			}
		},
	})
	return t
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if t.tripped.Load() {
		return nil, unsent(req, errBreakerOpen)
	}
	req, err := readAhead(req)
	if err != nil {
		return nil, err
	}
	start, admitted := t.queue.enter()
	defer t.queue.leave()
	if !admitted {
		t.suspect()
		return nil, unsent(req, errTooMany)
	}
	resp, err := t.pool.RoundTrip(req)
	if err == nil && !isGatewayError(resp.StatusCode) {
		t.queue.noteAnswer()
	} else if !errors.Is(req.Context().Err(), context.Canceled) || t.queue.now()-start >= longWait {
		t.suspect()
	}
	return resp, err
}

// unsent closes the body, as a RoundTripper must.
func unsent(req *http.Request, err error) error {
	if req.Body != nil {
		_ = req.Body.Close()
	}
	return err
}

func (t *transport) suspect() {
	if t.probing.CompareAndSwap(false, true) {
		go t.probeUntilWell()
	}
}

// isGatewayError is what a server in front of Keystone says when Keystone is gone.
func isGatewayError(status int) bool {
	return http.StatusBadGateway <= status && status <= http.StatusGatewayTimeout
}

func (t *transport) probeUntilWell() {
	defer t.probing.Store(false)
	for {
		if _, err := t.breaker.Execute(func() (struct{}, error) { return struct{}{}, t.examine() }); err == nil {
			return
		}
		select {
		case <-t.closed.Done():
			return
		case <-time.After(probePause):
		}
	}
}

func (t *transport) examine() error {
	start := t.queue.now()
	err := t.probe()
	if err == nil {
		t.queue.noteAnswer()
	} else if t.queue.answeredSince(start) {
		return nil
	}
	return err
}

func (t *transport) probe() error {
	ctx, cancel := context.WithTimeout(t.closed, t.probeTime)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, t.probeURL, nil)
	if err != nil {
		return err
	}
	resp, err := t.pool.RoundTrip(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if isGatewayError(resp.StatusCode) {
		return refusal{status: resp.StatusCode}
	}
	_, err = io.Copy(io.Discard, io.LimitReader(resp.Body, maxAnswer))
	return err
}

func (t *transport) close() {
	t.stop()
	t.pool.CloseIdleConnections()
}

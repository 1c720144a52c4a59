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
	// longWait is a wait that may mean a hung Keystone. A request that is cancelled
	// after so long starts the probes too, since all clients may give up before our time-out.
	longWait = time.Second

	// maxListingTime applies where the caller's context sets no earlier deadline.
	maxListingTime = 10 * time.Minute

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
	// tripped says that the breaker is not closed. Asking the breaker itself takes a lock.
	tripped atomic.Bool
	probing atomic.Bool
	queue   queue

	// listingPool waits long, for lists of trusts.
	listingPool pool
	// fullListings counts the listings of all trusts that are under way.
	fullListings atomic.Int32

	probeURL  string
	probeTime time.Duration
	closed    context.Context
	stop      context.CancelFunc
}

func newTransport(opts Options) *transport {
	t := &transport{pool: newPool(opts, opts.Timeout), probeURL: opts.URL + "/v3/", probeTime: min(opts.Timeout, maxProbeTime)}
	t.queue.limit, t.queue.epoch = int64(opts.MaxWaiting), time.Now()
	t.listingPool = newPool(opts, maxListingTime)
	// On a new connection, net/http never sends the costly request a second time.
	t.listingPool.DisableKeepAlives = true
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
	listing := t.fullListings.Load() > 0
	err := t.probe()
	// Our own listing may occupy the worker that would have answered.
	listing = listing || t.fullListings.Load() > 0
	if err == nil {
		t.queue.noteAnswer()
	} else if t.queue.answeredSince(start) || listing && !errors.Is(err, oauth.ErrNotSent) {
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

// listingTransport sends a request for a list of trusts. A list can be slow while
// Keystone is well, so its failure starts no probes.
type listingTransport struct{ *transport }

func (t listingTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	if t.tripped.Load() {
		return nil, unsent(req, errBreakerOpen)
	}
	return t.listingPool.Transport.RoundTrip(req)
}

// beginFullListing keeps unanswered probes from opening the breaker until done is
// called. So that this cannot hide an outage, Keystone must answer a probe first.
func (t *transport) beginFullListing() (done func(), _ error) {
	if t.tripped.Load() {
		return nil, errBreakerOpen
	}
	if err := t.probe(); err != nil {
		return nil, fmt.Errorf("%w: %w", oauth.ErrNotSent, err)
	}
	t.fullListings.Add(1)
	return func() { t.fullListings.Add(-1) }, nil
}

func (t *transport) close() {
	t.stop()
	t.pool.CloseIdleConnections()
}

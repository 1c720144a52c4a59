package keystone

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// patience is for a busy machine.
const patience = time.Minute

// scripted returns a Client of a server that runs the script.
func scripted(t *testing.T, opts Options, script http.HandlerFunc) *Client {
	t.Helper()
	server := httptest.NewServer(script)
	t.Cleanup(server.Close)
	if opts.URL = server.URL; opts.Timeout == 0 {
		opts.Timeout = patience
	}
	c := New(opts)
	t.Cleanup(c.Close)
	return c
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("waited in vain until " + what)
		}
	}
}

// pass sends a request as the pass-through does, and returns its status.
func pass(ctx context.Context, c *Client, path string, body io.Reader) (int, error) {
	method := http.MethodGet
	if body != nil {
		method = http.MethodPost
	}
	req, err := http.NewRequestWithContext(ctx, method, c.opts.URL+path, body)
	if err != nil {
		return 0, err
	}
	resp, err := c.Transport().RoundTrip(req)
	if err != nil {
		return 0, err
	}
	return resp.StatusCode, resp.Body.Close()
}

func isProbe(r *http.Request) bool { return r.URL.Path == "/v3/" }

func status(code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
}

func hang(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }
func hangUp(http.ResponseWriter, *http.Request)   { panic(http.ErrAbortHandler) }

var failures = map[string]http.HandlerFunc{"hangs": hang, "hangs up": hangUp, "502": status(502), "503": status(503), "504": status(504)}

func TestTheBreakerOpensInAnOutageAndClosesByItself(t *testing.T) {
	t.Parallel()
	for name, fail := range failures {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var mended atomic.Bool
			c := scripted(t, Options{Timeout: 200 * time.Millisecond}, func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/while-open" {
					t.Error("a request crossed the open breaker")
				} else if !mended.Load() {
					fail(w, r)
				}
			})
			_, _ = pass(t.Context(), c, "/first", nil)
			eventually(t, "it opens", c.transport.tripped.Load)
			if _, err := pass(t.Context(), c, "/while-open", nil); !errors.Is(err, oauth.ErrNotSent) || c.BreakerState() == 0 {
				t.Errorf("in state %d: %v", c.BreakerState(), err)
			}
			mended.Store(true)
			eventually(t, "it closes", func() bool { return c.BreakerState() == 0 })
			eventually(t, "requests pass", func() bool {
				got, _ := pass(t.Context(), c, "/after", nil)
				return got == http.StatusOK
			})
		})
	}
}

func TestRequestsThatFailWhileKeystoneIsWellLeaveTheBreakerClosed(t *testing.T) {
	t.Parallel()
	for name, fail := range failures {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := scripted(t, Options{}, func(w http.ResponseWriter, r *http.Request) {
				if !isProbe(r) {
					fail(w, r)
				}
			})
			for range 3 * failuresToOpen {
				ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
				if _, err := pass(ctx, c, "/bad", nil); errors.Is(err, errBreakerOpen) {
					t.Error(err)
				}
				cancel()
				eventually(t, "the probe ends", func() bool { return !c.transport.probing.Load() })
			}
		})
	}
}

func TestARefusalOrACancellationIsNotEvenSuspicious(t *testing.T) {
	t.Parallel()
	for _, code := range []int{400, 401, 403, 404, 429, 500} {
		c := scripted(t, Options{}, func(w http.ResponseWriter, r *http.Request) {
			if isProbe(r) {
				hang(w, r)
			}
			w.WriteHeader(code)
		})
		got, err := pass(t.Context(), c, "/refused", nil)
		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		start := time.Now()
		_, _ = pass(cancelled, c, "/cancelled", nil)
		if probing := c.transport.probing.Load(); got != code || probing && time.Since(start) < longWait {
			t.Errorf("%d: got %d, %v; probing: %t", code, got, err, probing)
		}
	}
}

func TestAHangShowsEvenIfEveryClientGivesUpBeforeTheTimeOut(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	c := scripted(t, Options{}, func(w http.ResponseWriter, r *http.Request) {
		time.AfterFunc(longWait, cancel)
		hang(w, r)
	})
	c.transport.probeTime = 10 * time.Millisecond
	_, _ = pass(ctx, c, "/impatient", nil)
	eventually(t, "the breaker opens", c.transport.tripped.Load)
}

func TestALongQueueAtAKeystoneThatAnswersIsNoOutage(t *testing.T) {
	t.Parallel()
	var c atomic.Pointer[Client]
	c.Store(scripted(t, Options{}, func(w http.ResponseWriter, r *http.Request) {
		if isProbe(r) {
			_, _ = pass(t.Context(), c.Load(), "/ahead-of-the-probe", nil)
			hangUp(w, r)
		}
	}))
	if err := c.Load().transport.examine(); err != nil {
		t.Error(err)
	}
}

func TestOnlyASilentKeystoneLimitsTheRequestsThatWait(t *testing.T) {
	t.Parallel()
	q := &queue{limit: 2, epoch: time.Now()}
	// Time passes only as the test says, give or take a busy machine's delay.
	expect := func(when string, silence time.Duration, want bool) {
		t.Helper()
		q.epoch = q.epoch.Add(-silence)
		if _, admitted := q.enter(); admitted != want {
			t.Errorf("%s: admitted is %t", when, admitted)
		}
	}
	expect("the first after a rest", time.Hour, true)
	expect("the second", 0, true)
	expect("over the limit, in a burst", -time.Hour, true)
	expect("over the limit, in a silence", time.Hour+longWait, false)
	q.epoch = q.epoch.Add(-time.Hour)
	q.noteAnswer()
	expect("over the limit, after an answer", -time.Hour, true)
	for range 4 {
		q.leave()
	}
	expect("within the limit, in a silence", 2*time.Hour, true)
}

func TestKeystoneSeesNoRequestUntilItsBodyHasArrived(t *testing.T) {
	t.Parallel()
	lengths := make(chan int64, 1)
	c := scripted(t, Options{}, func(_ http.ResponseWriter, r *http.Request) {
		if n, _ := io.Copy(io.Discard, r.Body); r.ContentLength != n && n < maxReadAhead {
			t.Errorf("%d bytes came with the length %d", n, r.ContentLength)
		} else {
			lengths <- n
		}
	})
	for _, n := range []int{0, 1, maxReadAhead - 1, maxReadAhead, 3 * maxReadAhead} {
		if _, err := pass(t.Context(), c, "/", iotest.HalfReader(strings.NewReader(strings.Repeat("a", n)))); err != nil || t.Failed() {
			t.Fatal(n, err)
		}
		if got := <-lengths; got != int64(n) {
			t.Errorf("%d bytes of %d arrived", got, n)
		}
	}
	broken := io.MultiReader(strings.NewReader("a"), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, err := pass(t.Context(), c, "/", broken); !errors.Is(err, errBrokenBody) || len(lengths) > 0 {
		t.Errorf("a broken body: %v", err)
	}
}

func TestAFullListingOutlastsTheTimeOutAndNeverOpensTheBreaker(t *testing.T) {
	t.Parallel()
	// As a Keystone with one worker, which the listing occupies.
	var occupied atomic.Bool
	c := scripted(t, Options{Timeout: 200 * time.Millisecond}, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/list" {
			time.Sleep(400 * time.Millisecond)
		} else if occupied.Load() {
			hang(w, r)
		}
	})
	var done func()
	eventually(t, "the listing begins", func() bool {
		done, _ = c.transport.beginFullListing()
		return done != nil
	})
	occupied.Store(true)
	req := httptest.NewRequestWithContext(t.Context(), http.MethodGet, c.opts.URL+"/list", nil)
	resp, err := listingTransport{c.transport}.RoundTrip(req)
	if err != nil {
		t.Fatal(err)
	}
	_ = resp.Body.Close()
	if err := c.transport.examine(); err != nil {
		t.Errorf("a probe counts during the listing: %v", err)
	}
	done()
	if _, err := c.transport.beginFullListing(); !errors.Is(err, oauth.ErrNotSent) || c.transport.examine() == nil {
		t.Errorf("a hung Keystone goes unnoticed: %v", err)
	}
}

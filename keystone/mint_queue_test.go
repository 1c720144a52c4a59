package keystone

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// joinAll takes tickets named like "a1", whose letter is their trust. Its result
// lists the tickets that have got a value since it was last called.
func joinAll(q *mintQueue, names ...string) (news func() []string) {
	tickets := make([]ticket, len(names))
	for i, name := range names {
		tickets[i] = q.join(name[:1])
	}
	return func() (got []string) {
		for i, t := range tickets {
			if len(t) == 0 {
				continue
			}
			if <-t == nil {
				got = append(got, names[i])
			} else {
				got = append(got, names[i]+" refused")
			}
		}
		return got
	}
}

func TestGrantsTakeTurnsAndAFullQueueRefusesTheLoudest(t *testing.T) {
	q := &mintQueue{limit: 2, capacity: 5}
	news := joinAll(q, "a1", "a2", "a3", "a4", "a5", "a6", "a7", "a8", "b1", "c1")
	got := news()
	for _, trustID := range []string{"a", "b", "a", "c", "a"} {
		q.done(trustID)
		got = append(got, news()...)
	}
	if want := []string{"a1", "a2", "a6 refused", "a7 refused", "a8 refused", "b1", "c1", "a3", "a4", "a5"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func init() {
	// The command line can still give others.
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
}

func TestTheMintQueueNeitherLosesNorInventsATurn(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		q := &mintQueue{limit: rapid.IntRange(1, 3).Draw(t, "limit"), capacity: rapid.IntRange(1, 5).Draw(t, "capacity")}
		type mint struct {
			trustID string
			ticket
		}
		var joined []mint
		var running []string
		for _, step := range rapid.SliceOf(rapid.IntRange(0, 19)).Draw(t, "steps") {
			switch i := step % max(len(joined), 1); {
			case step < 9:
				trustID := fmt.Sprint(step % 3)
				joined = append(joined, mint{trustID, q.join(trustID)})
			case step < 12 && len(running) > 0:
				q.done(running[0])
				running = running[1:]
			case len(joined) > 0:
				if m := joined[i]; step < 16 || len(m.ticket) == 0 {
					q.leave(m.trustID, m.ticket)
				} else if <-m.ticket == nil {
					running = append(running, m.trustID)
				}
				joined = slices.Delete(joined, i, i+1)
			}
			if len(running) > q.limit || q.waiting > q.capacity || q.waiting > 0 && len(q.running) < q.limit {
				t.Fatalf("%q run, and the queue has %q running and %d waiting", running, q.running, q.waiting)
			}
		}
		for _, m := range joined {
			q.leave(m.trustID, m.ticket)
		}
		if len(q.running) != len(running) || q.waiting != 0 || len(q.lines) != 0 {
			t.Fatalf("%q run, and the queue has %q running, %d waiting and %d lines", running, q.running, q.waiting, len(q.lines))
		}
	})
}

// slowMints is a Client with one turn, and a Keystone that holds each mint of the trust "slow" until release.
type slowMints struct {
	*Client
	held    atomic.Int32
	release chan struct{}
}

func newSlowMints(t *testing.T) *slowMints {
	t.Parallel()
	s, keystone := &slowMints{release: make(chan struct{})}, &account{}
	opts := Options{Username: "service", UserDomainName: "Default", MaxConcurrentMints: 1, Password: func() oauth.Secret { return rightPassword }}
	s.Client = scripted(t, opts, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // A short one is refused.
		r.Body = io.NopCloser(bytes.NewReader(body))
		if gjson.GetBytes(body, "auth.scope.OS-TRUST:trust.id").Str == "slow" {
			s.held.Add(1)
			select {
			case <-s.release:
			case <-t.Context().Done():
			}
		}
		if r.Method == http.MethodDelete {
			w.WriteHeader(http.StatusNoContent)
			return
		}
		keystone.serve(w, r)
	})
	return s
}

func (s *slowMints) start(ctx context.Context, trustID string) <-chan error {
	result := make(chan error, 1)
	go func() {
		_, err := s.Mint(ctx, trustID, false)
		result <- err
	}()
	return result
}

func TestAClientThatHangsUpFreesItsPlaceButNotItsTurn(t *testing.T) {
	s := newSlowMints(t)
	ctx, hangUp := context.WithCancel(t.Context())
	atKeystone := s.start(ctx, "slow")
	eventually(t, "Keystone has a mint", func() bool { return s.held.Load() == 1 })
	queued, patient := s.start(ctx, "slow"), s.start(t.Context(), "other")
	eventually(t, "two wait", func() bool { return s.QueuedMints() == 2 })
	hangUp()
	if first, second := <-atKeystone, <-queued; !errors.Is(first, context.Canceled) || !errors.Is(second, context.Canceled) || s.QueuedMints() != 1 {
		t.Fatalf("%v, %v, and %d wait", first, second, s.QueuedMints())
	}
	close(s.release)
	if err := <-patient; err != nil || s.held.Load() != 1 {
		t.Errorf("%v, after %d slow mints", err, s.held.Load())
	}
}

func TestAMintThatWaitsForMemoryHoldsNoTurnAndEndsWithItsClient(t *testing.T) {
	s := newSlowMints(t)
	var waiting atomic.Int32
	s.opts.ReadAnswer = func(resp *http.Response, _ int64) ([]byte, error) {
		if resp.Request.URL.Query().Has("nocatalog") {
			return io.ReadAll(resp.Body)
		}
		waiting.Add(1)
		defer waiting.Add(-1)
		<-resp.Request.Context().Done()
		return nil, context.Canceled
	}
	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	go func() { _, _ = s.Mint(ctx, "loud", true) }() // It fails when its client hangs up.
	eventually(t, "a mint waits for memory", func() bool { return waiting.Load() == 1 })
	other, cancel := context.WithTimeout(t.Context(), patience/2)
	defer cancel()
	if err := <-s.start(other, "other"); err != nil || waiting.Load() != 1 {
		t.Fatalf("%v, and %d wait for memory", err, waiting.Load())
	}
	hangUp()
	eventually(t, "the wait ends", func() bool { return waiting.Load() == 0 })
}

func TestDeletingATrustDoesNotWaitBehindLogins(t *testing.T) {
	s := newSlowMints(t)
	s.mints.join("a login")
	ctx, cancel := context.WithTimeout(t.Context(), patience/2)
	defer cancel()
	if err := s.DeleteTrust(ctx, "", "revoked"); err != nil {
		t.Error(err)
	}
}

func TestAQueuedMintOutlastsTheTimeoutOnlyWhileKeystoneAnswers(t *testing.T) {
	s := newSlowMints(t)
	s.opts.Timeout = time.Millisecond
	s.mints.join("a login")
	if err := <-s.start(t.Context(), "other"); !errors.Is(err, errSilent) || s.QueuedMints() != 0 {
		t.Fatalf("with a silent Keystone: %v, and %d wait", err, s.QueuedMints())
	}

	// An answer in the future stands for answers that keep coming.
	s.transport.queue.lastAnswer.Store(int64(s.transport.queue.now() + patience))
	turn := make(chan error, 1)
	go func() { turn <- s.awaitMintTurn(t.Context(), "other") }()
	time.Sleep(20 * s.opts.Timeout)
	s.mints.done("a login")
	if err := <-turn; err != nil {
		t.Errorf("with a busy Keystone: %v", err)
	}
}

func TestACallersDeadlineInTheQueueIsBlamedOnKeystoneOnlyIfItIsSilent(t *testing.T) {
	s := newSlowMints(t)
	s.mints.join("a login")
	ctx, cancel := context.WithTimeout(t.Context(), 0)
	defer cancel()
	if err := s.awaitMintTurn(ctx, "other"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("with a silent Keystone: %v", err)
	}
	s.transport.queue.lastAnswer.Store(int64(s.transport.queue.now() + patience))
	if err := s.awaitMintTurn(ctx, "other"); !errors.Is(err, errMintQueueFull) || s.QueuedMints() != 0 {
		t.Errorf("with a busy Keystone: %v, and %d wait", err, s.QueuedMints())
	}
}

func TestNoMintQueuesBehindAnOpenBreaker(t *testing.T) {
	s := newSlowMints(t)
	s.mints.join("a login")
	s.transport.tripped.Store(true)
	if err := <-s.start(t.Context(), "other"); !errors.Is(err, errBreakerOpen) {
		t.Error(err)
	}
}

package server

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/internal/config"
)

func answerOf(ctx context.Context, size int, withLength bool) *http.Response {
	resp := &http.Response{Request: new(http.Request).WithContext(ctx), ContentLength: -1, Body: io.NopCloser(strings.NewReader(strings.Repeat("a", size)))}
	if withLength {
		resp.ContentLength = int64(size)
	}
	return resp
}

// readWhole reports an answer that came short as an error.
func readWhole(ctx context.Context, size int, withLength bool) ([]byte, error) {
	resp := answerOf(ctx, size, withLength)
	defer resp.Body.Close()
	body, err := ReadAnswer(resp, 4*answerBudget)
	if err == nil && len(body) != size {
		err = io.ErrUnexpectedEOF
	}
	return body, err
}

// request is one that a gate is handling.
type request struct {
	*conn
	ctx    context.Context
	hangUp context.CancelFunc
	done   chan error
}

func (g *gate) begin(t *testing.T) request {
	r := request{conn: &conn{gate: g}, done: make(chan error, 2)}
	r.setHandling(true)
	r.ctx, r.hangUp = context.WithCancel(context.WithValue(t.Context(), connKey{}, r.conn))
	return r
}

// read returns once the answer has been read, or waits for memory.
func (r request) read(size int, withLength bool) request {
	go func() {
		_, err := readWhole(r.ctx, size, withLength)
		r.done <- err
	}()
	synctest.Wait()
	return r
}

func (r request) expect(t *testing.T, what string, waits bool) request {
	t.Helper()
	if synctest.Wait(); waits != (len(r.done) == 0) {
		t.Fatalf("%s: want waiting to be %t", what, waits)
	}
	if !waits {
		if err := <-r.done; err != nil {
			t.Fatalf("%s: %v", what, err)
		}
	}
	return r
}

func TestLargeAnswersWaitTheirTurnAndSmallOnesDoNot(t *testing.T) {
	for _, withLength := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			g := newGate(nil, 1, patience, zerolog.Nop())
			huge := g.begin(t).read(answerBudget, withLength).expect(t, "an answer of the whole budget", false)
			first := g.begin(t).read(answerBudget/2, withLength).expect(t, "a large one beside it", true)
			gone := g.begin(t).read(answerBudget, withLength).expect(t, "another", true)
			g.begin(t).read(smallAnswer, withLength).expect(t, "a small one", false)
			huge.read(2*smallAnswer, withLength).expect(t, "a second answer of one request", false)

			gone.hangUp()
			if err := <-gone.done; !errors.Is(err, context.Canceled) {
				t.Errorf("after its client has gone: %v", err)
			}
			huge.endRequest()
			first.expect(t, "once there is room", false).endRequest()
			g.begin(t).read(2*answerBudget, true).expect(t, "an answer over the budget, alone", false)
		})
	}
}

// readToken is read for a token of 5 MB, laid out as Keystone does it.
func (r request) readToken(userID string, withLength bool) request {
	start := `{"token": {"methods": ["password"], "user": {"domain": {"id": "default"}, "id": "` + userID + `"}, "catalog": "`
	resp := answerOf(r.ctx, 0, false) //nolint:bodyclose // It is in memory.
	resp.Header = http.Header{"X-Subject-Token": {rand.Text()}}
	resp.Body = io.NopCloser(io.MultiReader(strings.NewReader(start), strings.NewReader(catalog)))
	if withLength {
		resp.ContentLength = int64(len(start) + len(catalog))
	}
	go func() {
		body, err := ReadAnswer(resp, answerBudget)
		if err == nil && (len(body) != len(start)+len(catalog) || string(body[:len(start)]) != start) {
			err = errors.New("the answer has changed")
		}
		r.done <- err
	}()
	synctest.Wait()
	return r
}

var catalog = strings.Repeat("a", 5e6)

func TestOneUsersUnreadTokensKeepNoOtherUserWaiting(t *testing.T) {
	for _, withLength := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			g := newGate(nil, 1, patience, zerolog.Nop())
			for range 200 {
				defer g.begin(t).readToken("loud", withLength).hangUp()
			}
			for range 3 {
				g.begin(t).readToken("quiet", withLength).expect(t, "another user's token", false).endRequest()
			}
		})
	}
}

func TestUsersTakeTurnsAndAllAreServed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGate(nil, 1, patience, zerolog.Nop())
		// These two leave room for one token.
		g.begin(t).readToken("one", true).expect(t, "the first", false)
		g.begin(t).readToken("two", true).expect(t, "the second", false)
		var busy []request
		for range 5 {
			busy = append(busy, g.begin(t).readToken("busy", true))
		}
		late := g.begin(t).readToken("late", true).expect(t, "with the budget full", true)
		busy[0].expect(t, "the first of many", false).endRequest()
		late.expect(t, "a user who has had no turn", false).endRequest()
		for _, r := range busy[1:] {
			r.expect(t, "the rest, in order", false).endRequest()
		}
	})
}

func TestTheWaitForMemoryEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGate(nil, 1, patience, zerolog.Nop())
		holder := g.begin(t).read(answerBudget, true).expect(t, "the whole budget", false)
		waiter := g.begin(t).readToken("user", true)
		defer waiter.hangUp()
		time.Sleep(time.Hour)
		if len(waiter.done) == 0 || <-waiter.done == nil {
			t.Fatal("want an error")
		}
		holder.endRequest()
		g.begin(t).read(answerBudget, true).expect(t, "the next", false)
	})
}

func TestAnAnswerOfUnknownSizeKeepsOnlyWhatItTook(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGate(nil, 1, patience, zerolog.Nop())
		for range 20 {
			g.begin(t).read(2*smallAnswer, false).expect(t, "a modest answer", false)
			keep, err := ExpectAnswer(g.begin(t).ctx, "grant", 0)
			if err != nil {
				t.Fatal(err)
			}
			keep(2 * smallAnswer)
		}
	})
}

func TestAnAnswerThatOutlastsItsRequestTakesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGate(nil, 1, patience, zerolog.Nop())
		late := g.begin(t)
		late.endRequest()
		if err := <-late.read(answerBudget, true).done; !errors.Is(err, errRequestEnded) {
			t.Error(err)
		}
		g.begin(t).read(answerBudget, true).expect(t, "the next", false)
	})
}

func TestAClientThatDoesNotReadItsLargeAnswerMakesWayForOneThatDoes(t *testing.T) {
	r := start(t, func(*config.HTTP) {})
	idle := r.dial(r.Listen, get("/whole"))
	if _, err := idle.reader.Peek(1); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		resp, err := http.ReadResponse(r.dial(r.Listen, get("/whole")).reader, nil)
		if err != nil {
			t.Fatal(err)
		}
		n, err := io.Copy(io.Discard, resp.Body)
		if _ = resp.Body.Close(); err != nil || n != listSize {
			t.Fatalf("got %d bytes, %v", n, err)
		}
	}
}

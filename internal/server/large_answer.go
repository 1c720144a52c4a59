package server

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
)

// Large answers of Keystone that are read whole have a part of the memory budget to
// themselves. They wait their turn for it before they are read, and keep it until their
// request ends. Closing clients would not help here: the memory is taken before any write.
const (
	// answerBudget counts each answer once, though rewriting it takes up to two copies more.
	answerBudget = 16 << 20
	// smallAnswer waits for nothing. It is more than a token with the catalog of most clouds.
	smallAnswer = 64 << 10
	// assumedAnswer is what an answer without a length counts until it has been read.
	assumedAnswer = answerBudget / 4
	// readerPatience is how long a client may take over a large answer while others wait for its memory.
	readerPatience = 3 * time.Second
)

// turns hands out answerBudget, first come first served.
type turns struct {
	memory  *semaphore.Weighted
	waiting atomic.Int64
}

// turn is the part of answerBudget that a connection's present request holds.
type turn struct {
	mu   sync.Mutex
	held int64
}

var errRequestEnded = errors.New("the request that wanted this answer has ended")

// ReadAnswer reads up to limit bytes of an answer. If that is large, and was asked for
// within a request to a Server, it first waits until the memory budget has room.
func ReadAnswer(resp *http.Response, limit int64) ([]byte, error) {
	ctx, body := resp.Request.Context(), io.LimitReader(resp.Body, limit)
	c, _ := ctx.Value(connKey{}).(*conn)
	if c == nil {
		return io.ReadAll(body)
	}
	if resp.ContentLength < 0 {
		return c.readUnknownLength(ctx, body)
	}
	size := min(resp.ContentLength, limit)
	if size > smallAnswer {
		if _, err := c.awaitTurn(ctx, size); err != nil {
			return nil, err
		}
	}
	whole := make([]byte, size)
	_, err := io.ReadFull(body, whole)
	return whole, err
}

// ExpectAnswer waits until the memory budget has room for an answer that does not come from
// Keystone. A size of 0 means that it is unknown. Call keep with the answer's real size.
func ExpectAnswer(ctx context.Context, size int64) (keep func(size int64), _ error) {
	c, _ := ctx.Value(connKey{}).(*conn)
	if size = cmp.Or(size, assumedAnswer); c == nil || size <= smallAnswer {
		return func(int64) {}, nil
	}
	taken, err := c.awaitTurn(ctx, size)
	return func(actual int64) {
		if actual < taken {
			c.giveBack(taken - actual)
			taken = actual
		}
	}, err
}

func (c *conn) readUnknownLength(ctx context.Context, body io.Reader) ([]byte, error) {
	start, err := io.ReadAll(io.LimitReader(body, smallAnswer+1))
	if err != nil || len(start) <= smallAnswer {
		return start, err
	}
	taken, err := c.awaitTurn(ctx, assumedAnswer)
	if err != nil {
		return nil, err
	}
	whole, err := io.ReadAll(io.MultiReader(bytes.NewReader(start), body))
	if excess := int64(len(whole)) - taken; excess < 0 {
		c.giveBack(-excess)
	} else {
		_, _ = c.awaitTurn(ctx, excess) // This only counts it: the answer is in memory already.
	}
	return whole, err
}

// awaitTurn returns how much it took. A request that holds memory already takes more
// only if that is free, since two such requests could wait for each other.
func (c *conn) awaitTurn(ctx context.Context, size int64) (taken int64, _ error) {
	t := &c.gate.turns
	size = min(size, answerBudget)
	if !t.memory.TryAcquire(size) {
		if c.hasTurn() {
			return 0, nil
		}
		t.waiting.Add(1)
		defer t.waiting.Add(-1)
		if err := t.memory.Acquire(ctx, size); err != nil {
			return 0, err
		}
	}
	c.turn.mu.Lock()
	defer c.turn.mu.Unlock()
	// A call to Keystone can outlast its request, and then nothing would give the memory back.
	if !c.handling.Load() {
		t.memory.Release(size)
		return 0, errRequestEnded
	}
	c.turn.held += size
	return size, nil
}

func (c *conn) hasTurn() bool {
	c.turn.mu.Lock()
	defer c.turn.mu.Unlock()
	return c.turn.held > 0
}

// endRequest gives the memory back only once no more can be taken.
func (c *conn) endRequest() {
	c.setHandling(false)
	c.giveBack(answerBudget)
}

// giveBack returns up to size bytes.
func (c *conn) giveBack(size int64) {
	c.turn.mu.Lock()
	defer c.turn.mu.Unlock()
	if size = min(size, c.turn.held); size > 0 {
		c.turn.held -= size
		c.gate.turns.memory.Release(size)
	}
}

// closeIfSlow closes the connection if others wait for memory at any time from
// readerPatience until stop is called.
func (c *conn) closeIfSlow() (stop func()) {
	done := make(chan struct{})
	timer := time.AfterFunc(readerPatience, func() {
		for c.gate.turns.waiting.Load() == 0 {
			select {
			case <-done:
				return
			case <-time.After(pollInterval):
			}
		}
		c.closeForMemory()
	})
	return func() {
		timer.Stop()
		close(done)
	}
}

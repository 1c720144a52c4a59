package server

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/tidwall/gjson"
)

// Large answers of Keystone that are read whole have a part of the memory budget to
// themselves. They wait their turn for it before they are read, and keep it until their
// request ends. Closing clients would not help here: the memory is taken before any write.
const (
	// answerBudget counts each answer once, though rewriting it takes up to two copies more.
	answerBudget = 16 << 20
	// smallAnswer waits for nothing. It is more than a token with the catalog of most clouds.
	smallAnswer = 64 << 10
	// answerStart is enough of a token to hold its user, whom Keystone writes before the catalog.
	answerStart = 4 << 10
	// assumedAnswer is what an answer without a length counts until it has been read.
	assumedAnswer = answerBudget / 4
	// readerPatience is how long a client may take over a large answer while others wait for its memory.
	readerPatience = 3 * time.Second
)

// turn is what a connection's present request holds of answerBudget.
type turn struct {
	mu    sync.Mutex
	parts []part
}

type part struct {
	owner string
	size  int64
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
		return c.readUnknownLength(resp, body)
	}
	size := min(resp.ContentLength, limit)
	var start []byte
	if size > smallAnswer {
		start = make([]byte, answerStart)
		if _, err := io.ReadFull(body, start); err != nil {
			return nil, err
		}
		if _, err := c.awaitTurn(ctx, ownerOf(resp, start), size); err != nil {
			return nil, err
		}
	}
	whole := make([]byte, size)
	_, err := io.ReadFull(body, whole[copy(whole, start):])
	return whole, err
}

// ownerOf is the user of the token in an answer, or failing that the token. The client's
// address would not do, since it may be a load balancer's, and one user can get many tokens.
func ownerOf(resp *http.Response, start []byte) string {
	return cmp.Or(gjson.GetBytes(start, "token.user.id").Str, resp.Header.Get("X-Subject-Token"))
}

// ExpectAnswer waits until the memory budget has room for an answer that does not come from
// Keystone. Owners take turns. A size of 0 means that it is unknown. Call keep with the answer's real size.
func ExpectAnswer(ctx context.Context, owner string, size int64) (keep func(size int64), _ error) {
	c, _ := ctx.Value(connKey{}).(*conn)
	if size = cmp.Or(size, assumedAnswer); c == nil || size <= smallAnswer {
		return func(int64) {}, nil
	}
	taken, err := c.awaitTurn(ctx, owner, size)
	return func(actual int64) {
		if actual < taken {
			c.giveBack(taken - actual)
			taken = actual
		}
	}, err
}

func (c *conn) readUnknownLength(resp *http.Response, body io.Reader) ([]byte, error) {
	start, err := io.ReadAll(io.LimitReader(body, smallAnswer+1))
	if err != nil || len(start) <= smallAnswer {
		return start, err
	}
	ctx, owner := resp.Request.Context(), ownerOf(resp, start)
	taken, err := c.awaitTurn(ctx, owner, assumedAnswer)
	if err != nil {
		return nil, err
	}
	whole, err := io.ReadAll(io.MultiReader(bytes.NewReader(start), body))
	if excess := int64(len(whole)) - taken; excess <= 0 {
		c.giveBack(-excess)
	} else {
		_, _ = c.awaitTurn(ctx, owner, excess) // This only counts it: the answer is in memory already.
	}
	return whole, err
}

// awaitTurn returns how much it took. A request that holds memory already takes more
// only if that is free, since two such requests could wait for each other.
func (c *conn) awaitTurn(ctx context.Context, owner string, size int64) (taken int64, _ error) {
	t := &c.gate.turns
	size = min(size, answerBudget)
	if c.hasTurn() {
		if !t.takeIfFree(owner, size) {
			return 0, nil
		}
	} else if err := t.take(ctx, owner, size); err != nil {
		return 0, err
	}
	c.turn.mu.Lock()
	defer c.turn.mu.Unlock()
	// A call to Keystone can outlast its request, and then nothing would give the memory back.
	if !c.handling.Load() {
		t.giveBack(owner, size)
		return 0, errRequestEnded
	}
	c.turn.parts = append(c.turn.parts, part{owner, size})
	return size, nil
}

func (c *conn) hasTurn() bool {
	c.turn.mu.Lock()
	defer c.turn.mu.Unlock()
	return len(c.turn.parts) > 0
}

// endRequest gives the memory back only once no more can be taken.
func (c *conn) endRequest() {
	c.setHandling(false)
	c.giveBack(answerBudget)
}

// giveBack returns up to size bytes, the last taken first.
func (c *conn) giveBack(size int64) {
	c.turn.mu.Lock()
	defer c.turn.mu.Unlock()
	for size > 0 && len(c.turn.parts) > 0 {
		last := &c.turn.parts[len(c.turn.parts)-1]
		returned := min(size, last.size)
		c.gate.turns.giveBack(last.owner, returned)
		size -= returned
		if last.size -= returned; last.size == 0 {
			c.turn.parts = c.turn.parts[:len(c.turn.parts)-1]
		}
	}
}

// closeIfSlow closes the connection if others wait for memory at any time from
// readerPatience until stop is called.
func (c *conn) closeIfSlow() (stop func()) {
	done := make(chan struct{})
	timer := time.AfterFunc(readerPatience, func() {
		for !c.gate.turns.anyWaiting() {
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

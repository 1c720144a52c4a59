package keystone

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	// maxQueuedMints is a quarter of the default limit on connections, of which each holds one.
	maxQueuedMints = 1024
	// maxMintWait ends a wait in a queue that moves, but too slowly.
	maxMintWait = 2 * time.Minute
)

var (
	errMintQueueFull = &oauth.Error{
		Kind: oauth.Unavailable, Reason: "mint_queue_full", Message: "No token was issued, because too many logins with grants are waiting for Keystone.",
		Cause: fmt.Errorf("the queue behind keystone.max_concurrent_mints is full, or too slow: %w", oauth.ErrNotSent),
	}
	errSilent = fmt.Errorf("while this mint waited for its turn, Keystone answered nothing: %w", oauth.ErrNotSent)
)

// mintQueue lets a few mints be at Keystone at a time, so that other people's requests
// do not stand behind hundreds of them. The rest wait in one line for each trust, and
// the lines take turns. A grant that has no mint at Keystone goes before those that have.
type mintQueue struct {
	limit, capacity int

	mu sync.Mutex
	// running has the trust of each mint that has its turn.
	running []string
	waiting int
	// lines are in the order of their turns, and none is empty.
	lines []*line
}

type line struct {
	trustID string
	tickets []ticket
}

// ticket gets one value: nil when it is the mint's turn, or why it lost its place.
// After nil, its holder must call done.
type ticket chan error

func (q *mintQueue) join(trustID string) ticket {
	q.mu.Lock()
	defer q.mu.Unlock()
	t := make(ticket, 1)
	if len(q.running) < q.limit {
		q.running = append(q.running, trustID)
		t <- nil
		return t
	}
	i := q.lineOf(trustID)
	if i < 0 {
		i, q.lines = len(q.lines), append(q.lines, &line{trustID: trustID})
	}
	own := q.lines[i]
	own.tickets = append(own.tickets, t)
	if q.waiting++; q.waiting > q.capacity {
		// The longest line loses its last mint, so that one grant cannot keep the others out.
		for j, l := range q.lines {
			if len(l.tickets) > len(q.lines[i].tickets) {
				i = j
			}
		}
		q.remove(i, len(q.lines[i].tickets)-1) <- errMintQueueFull
	}
	return t
}

func (q *mintQueue) lineOf(trustID string) int {
	return slices.IndexFunc(q.lines, func(l *line) bool { return l.trustID == trustID })
}

// remove takes a ticket out of a line, and an empty line out of the queue.
func (q *mintQueue) remove(lineIndex, place int) ticket {
	l := q.lines[lineIndex]
	t := l.tickets[place]
	if l.tickets = slices.Delete(l.tickets, place, place+1); len(l.tickets) == 0 {
		q.lines = slices.Delete(q.lines, lineIndex, lineIndex+1)
	}
	q.waiting--
	return t
}

// done passes a mint's turn on to the first line that has no mint running, or else
// to the very first. That line then goes to the back.
func (q *mintQueue) done(trustID string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	finished := slices.Index(q.running, trustID)
	if len(q.lines) > 0 {
		i := max(slices.IndexFunc(q.lines, func(l *line) bool { return !slices.Contains(q.running, l.trustID) }), 0)
		next := q.lines[i]
		q.lines, q.running = append(slices.Delete(q.lines, i, i+1), next), append(q.running, next.trustID)
		q.remove(len(q.lines)-1, 0) <- nil
	}
	q.running = slices.Delete(q.running, finished, finished+1)
}

// leave gives up a ticket whose value has not been received.
func (q *mintQueue) leave(trustID string, t ticket) {
	q.mu.Lock()
	if i := q.lineOf(trustID); i >= 0 {
		if place := slices.Index(q.lines[i].tickets, t); place >= 0 {
			q.remove(i, place) <- context.Canceled
		}
	}
	q.mu.Unlock()
	if <-t == nil {
		q.done(trustID)
	}
}

// QueuedMints is how many mints wait for their turn.
func (c *Client) QueuedMints() int {
	c.mints.mu.Lock()
	defer c.mints.mu.Unlock()
	return c.mints.waiting
}

// awaitMintTurn may wait for longer than Options.Timeout, but only while Keystone answers someone.
func (c *Client) awaitMintTurn(ctx context.Context, trustID string) (err error) {
	if c.transport.tripped.Load() {
		return outage(errBreakerOpen)
	}
	calls := &c.transport.queue
	t, start := c.mints.join(trustID), calls.now()
	for patience := cmp.Or(c.opts.Timeout, maxMintWait); err == nil; {
		select {
		case err := <-t:
			return err
		case <-ctx.Done():
			err = fmt.Errorf("%w: %w", oauth.ErrNotSent, ctx.Err())
			if errors.Is(err, context.DeadlineExceeded) && calls.answeredSince(start) {
				err = errMintQueueFull // The caller's time went on the queue, so Keystone is not to blame.
			}
		case <-time.After(patience):
			if patience = c.opts.Timeout - calls.silence(start); patience <= 0 {
				err = errSilent
			} else if calls.now()-start >= maxMintWait {
				err = errMintQueueFull
			}
		}
	}
	c.mints.leave(trustID, t)
	return outage(err)
}

// catalogBegunKey holds a func() that is called when Keystone begins to send a token
// with its catalog. Within a mint, only the minted token has one.
type catalogBegunKey struct{}

// mintInTurn keeps the turn until Keystone has answered, even if ctx ends first. Keystone
// works on regardless, so clients that hang up and try again would otherwise meet no limit.
// The turn does not cover reading a catalog, which may wait for memory behind one user's other tokens.
func (c *Client) mintInTurn(ctx context.Context, trustID string, catalog bool) (oauth.Token, error) {
	if err := c.awaitMintTurn(ctx, trustID); err != nil {
		return oauth.Token{}, err
	}
	var (
		token    oauth.Token
		err      error
		answered = make(chan struct{})
		start    = time.Now()
	)
	go func() {
		defer close(answered)
		call, cancel := context.WithCancel(context.WithoutCancel(ctx))
		defer cancel()
		endTurn := sync.OnceFunc(func() {
			c.mints.done(trustID)
			context.AfterFunc(ctx, cancel)
		})
		defer endTurn()
		token, err = c.mint(context.WithValue(call, catalogBegunKey{}, endTurn), trustID, catalog)
	}()
	select {
	case <-answered:
		return token, err
	case <-ctx.Done():
		if time.Since(start) >= longWait {
			c.transport.suspect()
		}
		return oauth.Token{}, outage(ctx.Err())
	}
}

package server

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync/atomic"
	"time"
)

// minBodyRate, in bytes a second, is how fast a body must arrive once the stall
// time-out is used up. A deadline for the whole would cut off a large body that is moving.
const minBodyRate = 500

// lingerTime is how long a client may go on sending a body that has been refused.
const lingerTime = 5 * time.Second

var started = time.Now()

// clock is monotonic, never zero, and fits an atomic.
func clock() int64 { return int64(time.Since(started)) + 1 }

// conn is a client's connection. It knows how long the client has kept it waiting.
// Errors from setting a deadline are ignored: they mean that it is closed, which the next read or write reports.
type conn struct {
	net.Conn
	gate    *gate
	account account
	turn    turn

	// begun is set from a request's first byte to its answer's last.
	begun atomic.Bool
	// handling is set while a handler runs.
	handling atomic.Bool
	// unread is set while more of a request's body may come.
	unread atomic.Bool
	// waited sums the finished waits for the client since handling last changed.
	waited atomic.Int64
	// waitingSince is the clock at the start of the present wait, or 0.
	waitingSince atomic.Int64
}

// stalled is 0 while it is the server's turn, and otherwise the sum of the waits.
func (c *conn) stalled(now int64) time.Duration {
	since := c.waitingSince.Load()
	if since == 0 {
		return 0
	}
	return time.Duration(c.waited.Load() + now - since)
}

// setHandling starts the count of waits anew. Outside a handler the connection is always
// waiting for the client: first for a request to begin, and then for the rest of its header.
func (c *conn) setHandling(on bool) {
	c.handling.Store(on)
	c.waited.Store(0)
	if on {
		c.waitingSince.Store(0)
	} else {
		c.waitingSince.Store(clock())
	}
}

// waitFor counts a read or write within a handler as a wait.
func (c *conn) waitFor(transfer func([]byte) (int, error), p []byte) (int, error) {
	since := clock()
	if !c.waitingSince.CompareAndSwap(0, since) {
		return transfer(p)
	}
	n, err := transfer(p)
	if c.waitingSince.CompareAndSwap(since, 0) {
		c.waited.Add(clock() - since)
	}
	return n, err
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 0 {
		if !c.begun.Swap(true) && !c.handling.Load() {
			// The time that the connection was idle does not count against this request.
			c.waitingSince.Store(clock())
		}
		if !c.handling.Load() && !c.unread.Load() {
			c.charge(int64(n), int64(n)*headerGrowth)
		}
	}
	return n, err
}

func (c *conn) Write(p []byte) (int, error) { return c.waitFor(c.writePatiently, p) }

// writePatiently fails only if the client takes nothing for the stall time-out. The
// kernel wakes a writer only once a third of its buffer is free, which can take a slow
// reader much longer. So the write is tried again now and then, to see if any of it fits.
func (c *conn) writePatiently(p []byte) (written int, err error) {
	const triesPerTimeout = 4
	for fruitless := 0; ; {
		_ = c.SetWriteDeadline(time.Now().Add(c.gate.patience / triesPerTimeout))
		n, err := c.Conn.Write(p[written:])
		written += n
		if fruitless++; n > 0 {
			fruitless = 0
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) || fruitless == triesPerTimeout {
			return written, err
		}
	}
}

// CloseWrite lets net/http deliver a refusal to a client that is still sending.
func (c *conn) CloseWrite() error { return c.Conn.(*net.TCPConn).CloseWrite() }

// Close lingers in the background if the client may still be sending. Otherwise
// the kernel would answer those bytes with a reset, which destroys our answer.
func (c *conn) Close() error {
	if !c.unread.Swap(false) {
		return c.abort()
	}
	go func() {
		_ = c.CloseWrite()
		_ = c.SetReadDeadline(time.Now().Add(lingerTime))
		_, _ = io.Copy(io.Discard, c.Conn)
		_ = c.abort()
	}()
	return nil
}

func (c *conn) abort() error {
	c.release(true)
	c.gate.forget(c)
	return c.Conn.Close()
}

// watchedBody fails once its client is silent or too slow.
type watchedBody struct {
	io.ReadCloser
	conn     *conn
	received int64
	// done leaves the deadline to net/http, which by then reads the connection itself.
	done atomic.Bool
}

// watchBody returns a copy, because net/http looks at the original's Body.
func (c *conn) watchBody(r *http.Request) *http.Request {
	body := &watchedBody{ReadCloser: r.Body, conn: c}
	c.unread.Store(true)
	// This also bounds the discarding of a body that no handler reads.
	body.extend()
	watched := *r
	watched.Body = body
	return &watched
}

func (b *watchedBody) extend() {
	if !b.done.Load() {
		behind := time.Duration(b.conn.waited.Load()) - time.Duration(b.received)*(time.Second/minBodyRate)
		_ = b.conn.SetReadDeadline(time.Now().Add(b.conn.gate.patience - max(behind, 0)))
	}
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.extend()
	n, err := b.conn.waitFor(b.readAndCharge, p)
	if b.received += int64(n); err != nil {
		b.done.Store(true)
		// After other failures the client may still be sending. When an upload to Keystone
		// outlives the answer, net/http ends it by closing the body or by a deadline of its own.
		if errors.Is(err, io.EOF) || errors.Is(err, os.ErrDeadlineExceeded) && b.conn.handling.Load() {
			b.conn.unread.Store(false)
		}
	}
	return n, err
}

// readAndCharge runs within a wait, so that this connection too may be closed for memory.
func (b *watchedBody) readAndCharge(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.conn.charge(int64(n), min(int64(n), max(heldBody-b.received, 0)))
	return n, err
}

func (b *watchedBody) Close() error {
	b.done.Store(true)
	return b.ReadCloser.Close()
}

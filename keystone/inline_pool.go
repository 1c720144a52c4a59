package keystone

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"net"
	"net/http"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	maxAnswerHeader = 1 << 20
	// maxInlineBody fits a socket's buffer, so that writing it never waits for the server.
	maxInlineBody = 4 << 10
)

// inlinePool sends requests on the caller's own goroutine. http.Transport hands
// each through two more, which is much of what passing it on costs. It takes only
// small requests that may be repeated, which is what makes that simple. All
// others go to the http.Transport, whose settings hold here too. So does all of
// https, where stray bytes could hide from quiet in TLS's buffer.
type inlinePool struct {
	*http.Transport

	mu sync.Mutex
	// idle has the longest unused first. All lead to the one Keystone.
	idle   []*inlineConn
	reaper *time.Timer
}

type inlineConn struct {
	net.Conn
	socket syscall.RawConn
	// allowance bounds the header of an answer.
	allowance io.LimitedReader
	reader    *bufio.Reader
	writer    *bufio.Writer
	idleSince time.Time
}

// errClosedIdle says that the server closed a connection instead of answering.
var errClosedIdle = errors.New("the connection was closed before an answer began")

// repeatable is a read without a body, or a small request with net/http's mark
// for one that may be sent twice. No client's request carries that mark.
func repeatable(req *http.Request) bool {
	if req.Body == nil || req.Body == http.NoBody {
		return req.Method == http.MethodGet || req.Method == http.MethodHead
	}
	return req.Header["Idempotency-Key"] != nil && req.GetBody != nil && req.ContentLength <= maxInlineBody
}

func rewound(req *http.Request) (_ *http.Request, err error) {
	again := *req
	if req.GetBody != nil {
		again.Body, err = req.GetBody()
	}
	return &again, err
}

func (p *inlinePool) RoundTrip(req *http.Request) (*http.Response, error) {
	if !repeatable(req) || req.URL.Scheme != "http" {
		return p.Transport.RoundTrip(req)
	}
	if c := p.takeIdle(); c != nil {
		resp, err := p.exchange(c, req)
		if err == nil && resp.StatusCode == http.StatusRequestTimeout {
			_ = resp.Body.Close() // Some servers say this as they close an idle connection.
		} else if !errors.Is(err, errClosedIdle) {
			return resp, err
		}
		if req, err = rewound(req); err != nil {
			return nil, err
		}
	}
	c, err := p.dial(req)
	if err != nil {
		return nil, err
	}
	return p.exchange(c, req)
}

func (p *inlinePool) dial(req *http.Request) (*inlineConn, error) {
	conn, err := p.DialContext(req.Context(), "tcp", net.JoinHostPort(req.URL.Hostname(), cmp.Or(req.URL.Port(), "80")))
	if err != nil {
		return nil, err
	}
	c := &inlineConn{Conn: conn}
	if watched, ok := conn.(*watchedConn); ok {
		watched.patience = p.ResponseHeaderTimeout
		conn = watched.Conn
	}
	if tcp, ok := conn.(syscall.Conn); ok {
		c.socket, _ = tcp.SyscallConn() // without it, the connection is not used again
	}
	c.allowance.R = c.Conn
	c.reader, c.writer = bufio.NewReader(&c.allowance), bufio.NewWriter(c.Conn)
	return c, nil
}

func (p *inlinePool) exchange(c *inlineConn, req *http.Request) (*http.Response, error) {
	ctx := req.Context()
	unwatch := context.AfterFunc(ctx, func() { _ = c.Close() })
	resp, err := c.ask(req)
	if err != nil {
		unwatch()
		_ = c.Close()
		if ctx.Err() != nil {
			err = ctx.Err()
		}
		return nil, err
	}
	body := &inlineBody{body: resp.Body, ctx: ctx, pool: p, conn: c, unwatch: unwatch, reusable: !resp.Close && !req.Close}
	if resp.Body == http.NoBody {
		body.finish(true)
	} else {
		resp.Body = body
	}
	return resp, nil
}

func (c *inlineConn) ask(req *http.Request) (*http.Response, error) {
	c.allowance.N = maxAnswerHeader
	err := req.Write(c.writer)
	if err == nil {
		err = c.writer.Flush()
	}
	if err == nil {
		_, err = c.reader.Peek(1)
	}
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		err = errors.Join(errClosedIdle, err)
	}
	for err == nil {
		var resp *http.Response
		if resp, err = http.ReadResponse(c.reader, req); err == nil && resp.StatusCode >= http.StatusOK {
			c.allowance.N = math.MaxInt64
			return resp, nil
		}
	}
	return nil, err
}

// quiet reports whether nothing has arrived since the last answer: neither the
// connection's end, nor bytes that the next caller would take for its answer.
func (c *inlineConn) quiet() bool {
	if c.socket == nil || c.reader.Buffered() > 0 {
		return false
	}
	var readErr error
	err := c.socket.Control(func(fd uintptr) {
		var one [1]byte
		_, readErr = syscall.Read(int(fd), one[:])
	})
	return err == nil && errors.Is(readErr, syscall.EAGAIN)
}

func (p *inlinePool) takeIdle() *inlineConn {
	for {
		p.mu.Lock()
		last := len(p.idle) - 1
		if last < 0 {
			p.mu.Unlock()
			return nil
		}
		c := p.idle[last]
		p.idle = slices.Delete(p.idle, last, last+1)
		p.mu.Unlock()
		if time.Since(c.idleSince) < p.IdleConnTimeout && c.quiet() {
			return c
		}
		_ = c.Close()
	}
}

func (p *inlinePool) putIdle(c *inlineConn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) >= p.MaxIdleConnsPerHost {
		return false
	}
	c.idleSince = time.Now()
	p.idle = append(p.idle, c)
	if p.reaper == nil {
		p.reaper = time.AfterFunc(p.IdleConnTimeout, func() { p.closeIdle(p.IdleConnTimeout) })
	}
	return true
}

func (p *inlinePool) closeIdle(unusedFor time.Duration) {
	p.mu.Lock()
	n := 0
	for n < len(p.idle) && time.Since(p.idle[n].idleSince) >= unusedFor {
		n++
	}
	old := slices.Clone(p.idle[:n])
	if p.idle = slices.Delete(p.idle, 0, n); len(p.idle) == 0 {
		p.reaper = nil
	} else {
		p.reaper = time.AfterFunc(p.IdleConnTimeout/4, func() { p.closeIdle(p.IdleConnTimeout) })
	}
	p.mu.Unlock()
	for _, c := range old {
		_ = c.Close()
	}
}

func (p *inlinePool) CloseIdleConnections() {
	p.closeIdle(0)
	p.Transport.CloseIdleConnections()
}

// inlineBody gives its connection back once it is read to the end, and closes it otherwise.
type inlineBody struct {
	body     io.Reader
	ctx      context.Context
	pool     *inlinePool
	conn     *inlineConn
	unwatch  func() bool
	reusable bool
	finished atomic.Bool
}

func (b *inlineBody) Read(p []byte) (int, error) {
	n, err := b.body.Read(p)
	if err == nil {
		return n, nil
	}
	whole := errors.Is(err, io.EOF)
	b.finish(whole)
	if !whole && b.ctx.Err() != nil {
		err = b.ctx.Err()
	}
	return n, err
}

func (b *inlineBody) Close() error {
	b.finish(false)
	return nil
}

func (b *inlineBody) finish(whole bool) {
	if b.finished.Swap(true) {
		return
	}
	if live := b.unwatch(); !live || !whole || !b.reusable || !b.pool.putIdle(b.conn) {
		_ = b.conn.Close()
	}
}

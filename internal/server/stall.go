package server

import (
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"time"
)

// A deadline for a whole request would cut off a large body that is moving. So
// each read of a body and each write has a deadline of its own. Where one cannot
// be set the connection is closed, and the read or write says so.

type stallListener struct {
	net.Listener
	patience time.Duration
}

func (l stallListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return stallConn{conn, l.patience}, nil
}

type stallConn struct {
	net.Conn
	patience time.Duration
}

func (c stallConn) Write(p []byte) (int, error) {
	_ = c.SetWriteDeadline(time.Now().Add(c.patience))
	return c.Conn.Write(p)
}

type stallBody struct {
	io.ReadCloser
	control  *http.ResponseController
	patience time.Duration
	// done leaves the deadline to net/http, which by then reads the connection itself.
	done atomic.Bool
}

// watchBody returns a copy, because net/http looks at the original's Body.
func watchBody(w http.ResponseWriter, r *http.Request, patience time.Duration) *http.Request {
	body := &stallBody{ReadCloser: r.Body, control: http.NewResponseController(w), patience: patience}
	// This also bounds the discarding of a body that no handler reads.
	body.extend()
	watched := *r
	watched.Body = body
	return &watched
}

func (b *stallBody) extend() {
	if !b.done.Load() {
		_ = b.control.SetReadDeadline(time.Now().Add(b.patience))
	}
}

func (b *stallBody) Read(p []byte) (int, error) {
	b.extend()
	n, err := b.ReadCloser.Read(p)
	if err != nil {
		b.done.Store(true)
	}
	return n, err
}

func (b *stallBody) Close() error {
	b.done.Store(true)
	return b.ReadCloser.Close()
}

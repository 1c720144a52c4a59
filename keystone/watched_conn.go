package keystone

import (
	"errors"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// deadlineSlack is how late a deadline may be. It spares a busy connection a new
// timer for each read and write.
const deadlineSlack = 50 * time.Millisecond

// earlyAnswerTime is how long a failed write leaves the reader to deliver an answer.
const earlyAnswerTime = time.Second

// watchedConn fails once nothing has moved in either direction for a while.
type watchedConn struct {
	net.Conn
	patience time.Duration
	renewed  atomic.Pointer[time.Time]

	// drained is closed once no more can be read.
	drained    chan struct{}
	setDrained func()
}

func watch(conn net.Conn, patience time.Duration) *watchedConn {
	drained := make(chan struct{})
	return &watchedConn{Conn: conn, patience: patience, drained: drained, setDrained: sync.OnceFunc(func() { close(drained) })}
}

func (c *watchedConn) renew() {
	if last := c.renewed.Load(); last != nil && time.Since(*last) < deadlineSlack {
		return
	}
	now := time.Now()
	_ = c.SetDeadline(now.Add(c.patience + deadlineSlack)) // a closed connection fails at its next use
	c.renewed.Store(&now)
}

func (c *watchedConn) Read(p []byte) (int, error) {
	c.renew()
	n, err := c.Conn.Read(p)
	if err != nil {
		c.setDrained()
	}
	return n, err
}

// Write holds a failure back until the reader has had its turn. Keystone refuses a
// large body unread, and its server then resets the connection. If net/http heard
// of the reset first, it would drop the refusal that had already arrived.
func (c *watchedConn) Write(p []byte) (int, error) {
	c.renew()
	n, err := c.Conn.Write(p)
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		select {
		case <-c.drained:
		case <-time.After(earlyAnswerTime):
		}
	}
	return n, err
}

func (c *watchedConn) Close() error {
	c.setDrained()
	return c.Conn.Close()
}

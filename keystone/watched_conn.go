package keystone

import (
	"net"
	"sync/atomic"
	"time"
)

// deadlineSlack is how late a deadline may be. It spares a busy connection a new
// timer for each read and write.
const deadlineSlack = 50 * time.Millisecond

// watchedConn fails once nothing has moved in either direction for a while.
type watchedConn struct {
	net.Conn
	patience time.Duration
	renewed  atomic.Pointer[time.Time]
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
	return c.Conn.Read(p)
}

func (c *watchedConn) Write(p []byte) (int, error) {
	c.renew()
	return c.Conn.Write(p)
}

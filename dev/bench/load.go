package main

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http/httputil"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const (
	maxTurn = time.Minute
	// maxIdle is below the 5 seconds after which Apache closes a connection.
	maxIdle = 3 * time.Second
)

// load sends requests that are ready for the wire. It shares the cores with
// what it measures, so it does little more than write and read.
type load struct {
	want  int
	conns []*connection
}

func newLoad(url string, connections, want int) (*load, error) {
	scheme, address, _ := strings.Cut(url, "://")
	dial := new(net.Dialer).DialContext
	if scheme == "https" {
		trust, err := sandbox.KeystoneTLS()
		if err != nil {
			return nil, err
		}
		dial = (&tls.Dialer{Config: trust}).DialContext
	}
	l := &load{want: want}
	for range connections {
		l.conns = append(l.conns, &connection{
			dial:   func(ctx context.Context) (net.Conn, error) { return dial(ctx, "tcp", address) },
			reader: bufio.NewReaderSize(nil, 16<<10),
		})
	}
	return l, nil
}

func (l *load) close() {
	for _, c := range l.conns {
		c.close()
	}
}

type outcome struct {
	rate   float64 // requests a second
	median time.Duration
}

// send fails on the first answer with another status.
func (l *load) send(ctx context.Context, requests [][]byte) (outcome, error) {
	ctx, cancel := context.WithTimeout(ctx, maxTurn)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	latencies := make([]time.Duration, len(requests))
	var taken atomic.Int64
	start := time.Now()
	for _, c := range l.conns {
		group.Go(func() error {
			if c.conn != nil && (time.Since(c.used) > maxIdle || c.conn.SetDeadline(start.Add(maxTurn)) != nil) {
				c.close()
			}
			for i := int(taken.Add(1)) - 1; i < len(requests) && ctx.Err() == nil; i = int(taken.Add(1)) - 1 {
				c.used = time.Now()
				if err := c.exchange(ctx, requests[i], l.want); err != nil {
					return err
				}
				latencies[i] = time.Since(c.used)
			}
			return ctx.Err()
		})
	}
	err := group.Wait()
	took := time.Since(start)
	slices.Sort(latencies)
	return outcome{float64(len(latencies)) / took.Seconds(), latencies[len(latencies)/2]}, err
}

// connection is kept alive for as long as the server allows.
type connection struct {
	dial   func(context.Context) (net.Conn, error)
	conn   net.Conn
	reader *bufio.Reader
	// used is when its last request was sent.
	used time.Time
}

func (c *connection) close() {
	if c.conn != nil {
		_ = c.conn.Close()
		c.conn = nil
	}
}

func (c *connection) exchange(ctx context.Context, request []byte, want int) error {
	if c.conn == nil {
		conn, err := c.dial(ctx)
		if err != nil {
			return err
		}
		c.conn = conn
		if err := c.conn.SetDeadline(time.Now().Add(maxTurn)); err != nil {
			return err
		}
		c.reader.Reset(c.conn)
	}
	if _, err := c.conn.Write(request); err != nil {
		return err
	}
	h, err := readHead(c.reader)
	if err != nil {
		return err
	}
	if h.status != want {
		body, _ := c.reader.Peek(min(c.reader.Buffered(), 400))
		return fmt.Errorf("want %d, got %d %s", want, h.status, body)
	}
	if err = h.skipBody(c.reader); h.closing {
		c.close()
	}
	return err
}

// head is what the load needs of an answer's header.
type head struct {
	status, length   int
	chunked, closing bool
}

func readHead(r *bufio.Reader) (head, error) {
	h := head{length: -1}
	for first := true; ; first = false {
		line, err := r.ReadSlice('\n')
		if err != nil {
			return head{}, err
		}
		name, value, _ := bytes.Cut(bytes.TrimSpace(line), []byte(" "))
		switch {
		case first:
			h.status, _ = strconv.Atoi(string(value[:min(3, len(value))])) // 0 is a wrong status
		case bytes.EqualFold(name, []byte("Content-Length:")):
			h.length, _ = strconv.Atoi(string(value))
		case bytes.EqualFold(name, []byte("Transfer-Encoding:")):
			h.chunked = true
		case bytes.EqualFold(name, []byte("Connection:")):
			h.closing = bytes.EqualFold(value, []byte("close"))
		case len(name) == 0 && h.length < 0 && !h.chunked:
			return head{}, errors.New("an answer has no Content-Length, and is not chunked")
		case len(name) == 0:
			return h, nil
		}
	}
}

func (h head) skipBody(r *bufio.Reader) error {
	rest := h.length
	if h.chunked {
		if _, err := io.Copy(io.Discard, httputil.NewChunkedReader(r)); err != nil {
			return err
		}
		rest = len("\r\n") // The line that ends the trailers, of which there are none.
	}
	_, err := r.Discard(rest)
	return err
}

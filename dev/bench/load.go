package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const maxTurn = time.Minute

// load is requests that are ready for the wire. The generator shares the cores
// with what it measures, so it does little more than write and read.
type load struct {
	address     string
	requests    [][]byte
	status      int
	connections int
}

type outcome struct {
	rate   float64 // requests a second
	median time.Duration
}

// send fails on the first answer with another status.
func (l load) send(ctx context.Context) (outcome, error) {
	ctx, cancel := context.WithTimeout(ctx, maxTurn)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	latencies := make([]time.Duration, len(l.requests))
	var taken atomic.Int64
	start := time.Now()
	for range l.connections {
		group.Go(func() error {
			c := connection{address: l.address, reader: bufio.NewReaderSize(nil, 16<<10)}
			defer c.close()
			for i := int(taken.Add(1)) - 1; i < len(l.requests) && ctx.Err() == nil; i = int(taken.Add(1)) - 1 {
				sent := time.Now()
				if err := c.exchange(ctx, l.requests[i], l.status); err != nil {
					return err
				}
				latencies[i] = time.Since(sent)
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
	address string
	conn    net.Conn
	reader  *bufio.Reader
}

func (c *connection) close() {
	if c.conn != nil {
		_ = c.conn.Close()
		c.conn = nil
	}
}

func (c *connection) exchange(ctx context.Context, request []byte, want int) (err error) {
	if c.conn == nil {
		if c.conn, err = new(net.Dialer).DialContext(ctx, "tcp", c.address); err != nil {
			return err
		}
		if err := c.conn.SetDeadline(time.Now().Add(maxTurn)); err != nil {
			return err
		}
		c.reader.Reset(c.conn)
	}
	if _, err := c.conn.Write(request); err != nil {
		return err
	}
	status, length, closing, err := readHead(c.reader)
	if err != nil {
		return err
	}
	if status != want {
		body, _ := c.reader.Peek(min(length, 400))
		return fmt.Errorf("want %d, got %d %s", want, status, body)
	}
	if _, err = c.reader.Discard(length); closing {
		c.close()
	}
	return err
}

func readHead(r *bufio.Reader) (status, length int, closing bool, err error) {
	length = -1
	for first := true; ; first = false {
		line, err := r.ReadSlice('\n')
		if err != nil {
			return 0, 0, false, err
		}
		name, value, _ := bytes.Cut(bytes.TrimSpace(line), []byte(" "))
		switch {
		case first:
			status, _ = strconv.Atoi(string(value[:min(3, len(value))])) // 0 is a wrong status
		case bytes.EqualFold(name, []byte("Content-Length:")):
			length, _ = strconv.Atoi(string(value))
		case bytes.EqualFold(name, []byte("Connection:")):
			closing = bytes.EqualFold(value, []byte("close"))
		case len(name) == 0 && length < 0:
			return 0, 0, false, errors.New("an answer has no Content-Length")
		case len(name) == 0:
			return status, length, closing, nil
		}
	}
}

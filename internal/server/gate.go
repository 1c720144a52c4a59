package server

import (
	"context"
	"errors"
	"maps"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
)

const (
	// grace is how long a client may keep a connection waiting before it is closed
	// to make room, or to end a drain. A client that is about to use it needs less.
	grace = time.Second
	// backlogQuiet is the silence after which the kernel is taken to hold no more connections.
	backlogQuiet = 50 * time.Millisecond
	pollInterval = 20 * time.Millisecond
)

// gate is a listener that bounds its connections. At the limit, a new client
// takes the place of the one that has kept the server waiting for longest, so
// that idle and slow clients cannot lock the others out. Nor can busy ones: while
// a new client waits, answers close their connections.
type gate struct {
	*net.TCPListener
	limit    int
	patience time.Duration
	budget   budget
	turns    turns
	// Each of these logs at most once a minute.
	log, memoryLog zerolog.Logger

	// shutAt is the clock when shut was called, or 0.
	shutAt atomic.Int64
	// crowded is set while a new client waits for room.
	crowded atomic.Bool
	// vacancy has a value after a connection has closed.
	vacancy chan struct{}

	mu   sync.Mutex
	open map[*conn]struct{}
}

func newGate(listener *net.TCPListener, limit int, patience time.Duration, log zerolog.Logger) *gate {
	return &gate{
		TCPListener: listener, limit: limit, patience: patience,
		log:       log.Sample(&zerolog.BurstSampler{Burst: 1, Period: time.Minute}),
		memoryLog: log.Sample(&zerolog.BurstSampler{Burst: 1, Period: time.Minute}),
		vacancy:   make(chan struct{}, 1), open: map[*conn]struct{}{},
	}
}

func (g *gate) Accept() (net.Conn, error) {
	if at := g.shutAt.Load(); at != 0 && time.Duration(clock()-at) < grace {
		_ = g.SetDeadline(time.Now().Add(backlogQuiet)) // a closed listener fails below
	}
	tcp, err := g.TCPListener.Accept()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, net.ErrClosed // net/http would try again after a time-out.
	}
	if err != nil {
		return nil, err
	}
	c := &conn{Conn: tcp, gate: g}
	for !g.admit(c) {
		g.makeRoom()
	}
	g.crowded.Store(false)
	return c, nil
}

func (g *gate) admit(c *conn) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.open) >= g.limit && g.shutAt.Load() == 0 {
		return false
	}
	c.setHandling(false)
	g.open[c] = struct{}{}
	return true
}

func (g *gate) forget(c *conn) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.open, c)
	select {
	case g.vacancy <- struct{}{}:
	default:
	}
}

func (g *gate) connections() []*conn {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Collect(maps.Keys(g.open))
}

func (g *gate) makeRoom() {
	g.log.Warn().Int("limit", g.limit).Stringer("listener", g.Addr()).Msg("connections are at their limit: the slowest clients make room for new ones")
	var slowest *conn
	longest, now := grace, clock()
	for _, c := range g.connections() {
		if stalled := c.stalled(now); stalled > longest {
			slowest, longest = c, stalled
		}
	}
	if slowest != nil {
		_ = slowest.abort()
		return
	}
	g.crowded.Store(true)
	select {
	case <-g.vacancy:
	case <-time.After(pollInterval):
	}
}

// shut makes Accept fail once it has returned the connections that the kernel
// holds. Closing the listener would reset those, with their requests.
func (g *gate) shut() {
	g.shutAt.Store(clock())
	_ = g.SetDeadline(time.Now().Add(backlogQuiet)) // a closed listener needs none
}

// empty closes idle connections until none is open or ctx ends, and returns the
// number of requests that are still being handled.
func (g *gate) empty(ctx context.Context) (unfinished int) {
	for {
		open, now := g.connections(), clock()
		unfinished = 0
		for _, c := range open {
			if c.handling.Load() {
				unfinished++
			} else if !c.begun.Load() && c.stalled(now) > grace {
				_ = c.abort()
			}
		}
		if len(open) == 0 || ctx.Err() != nil {
			return unfinished
		}
		time.Sleep(pollInterval)
	}
}

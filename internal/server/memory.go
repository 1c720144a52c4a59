package server

import (
	"net/http"
	"sync"
	"sync/atomic"
)

// The budget bounds the memory that clients can tie up with headers, bodies and
// answers. No request waits for this memory to come free. When the budget is exceeded,
// the connections that hold the most while they keep the server waiting are closed,
// so that slow uploads cannot keep a login out.
const (
	memoryBudget = 24 << 20
	// hardBudget is where small requests are no longer spared, since there can be very many.
	hardBudget = memoryBudget * 3 / 2

	// heldBody is the most that a handler keeps of a body. It streams the rest.
	heldBody = 128 << 10
	// heldAnswer is the most that one answer counts, so that a large list cannot exceed the budget alone.
	heldAnswer = 4 << 20
	// fieldCost is the size of a parsed header field, beyond its text.
	fieldCost = 128
	// maxFields is Apache's default limit too. Without one, a small request of tiny fields
	// would hold much memory while it waits for Keystone, when it cannot be closed.
	maxFields = 100
	// headerGrowth is how much a header of tiny fields grows when it is parsed. Until
	// it is complete, the worst is assumed: under TLS its fields cannot be counted.
	headerGrowth = 24
	// smallRequest is more than a login with its TLS handshake. Within hardBudget, it is not
	// closed for memory before it has kept the server waiting for the grace period.
	smallRequest = 8 << 10
)

// budget is the sum of what a gate's connections hold.
type budget struct {
	held atomic.Int64
	// freeing lets one connection at a time choose whom to close.
	freeing sync.Mutex
}

// account is what one connection holds for its present request.
type account struct {
	mu       sync.Mutex
	held     int64
	received int64
	closed   bool
}

// charge counts bytes that were received, and the change in the memory held.
func (c *conn) charge(received, held int64) {
	a := &c.account
	a.mu.Lock()
	if held = max(held, -a.held); !a.closed {
		a.received += received
		a.held += held
		c.gate.budget.held.Add(held)
	}
	a.mu.Unlock()
	if held > 0 && c.gate.budget.held.Load() > memoryBudget {
		c.gate.freeMemory()
	}
}

// release returns all that the connection holds. After it is closed, nothing more is counted.
func (c *conn) release(closed bool) {
	a := &c.account
	a.mu.Lock()
	defer a.mu.Unlock()
	c.gate.budget.held.Add(-a.held)
	a.held, a.received, a.closed = 0, 0, a.closed || closed
}

// chargeHeader replaces the estimate for a header with its real size, and returns the number of its fields.
func (c *conn) chargeHeader(r *http.Request) (fields int) {
	size := len(r.RequestURI)
	for name, values := range r.Header {
		fields += len(values)
		for _, value := range values {
			size += fieldCost + len(name) + len(value)
		}
	}
	c.release(false)
	c.charge(int64(size), int64(size))
	return fields
}

// burden ranks connections for closing. It is 0 for one that must stay.
func (c *conn) burden(now int64) int64 {
	stalled := c.stalled(now)
	a := &c.account
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.received <= smallRequest && stalled < grace && c.gate.budget.held.Load() <= hardBudget {
		return 0
	}
	return a.held * int64(min(stalled, grace))
}

// freeMemory closes connections until the budget is kept, or none may be closed.
func (g *gate) freeMemory() {
	g.budget.freeing.Lock()
	defer g.budget.freeing.Unlock()
	for g.budget.held.Load() > memoryBudget {
		var worst *conn
		var heaviest int64
		now := clock()
		for _, c := range g.connections() {
			if burden := c.burden(now); burden > heaviest {
				worst, heaviest = c, burden
			}
		}
		if worst == nil {
			return
		}
		worst.closeForMemory()
	}
}

func (c *conn) closeForMemory() {
	c.gate.memoryLog.Warn().Int("bytes", memoryBudget).Stringer("listener", c.gate.Addr()).
		Msg("buffered requests and answers are at their limit: the largest slow ones are closed")
	_ = c.abort()
}

// countedWriter charges for an answer while the client has not yet taken it.
type countedWriter struct {
	http.ResponseWriter
	conn *conn
}

func (w countedWriter) Write(p []byte) (int, error) {
	if w.conn.hasTurn() {
		// This answer was counted before it was read.
		stop := w.conn.closeIfSlow()
		defer stop()
		return w.ResponseWriter.Write(p)
	}
	held := int64(min(len(p), heldAnswer))
	w.conn.charge(0, held)
	defer w.conn.charge(0, -held)
	return w.ResponseWriter.Write(p)
}

func (w countedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

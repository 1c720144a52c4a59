package logqueue

import (
	"io"
	"sync"
	"time"
)

const (
	// patience is the longest that an audit event waits to be written.
	patience   = 500 * time.Millisecond
	retryPause = 200 * time.Millisecond
)

// Options are a Queue's parts.
type Options struct {
	Out io.Writer
	// Format, if set, turns a line of JSON into what is written.
	Format func(line []byte) []byte
	// Recovered, if set, is called when a stuck log has caught up, with the number of
	// lines dropped since the last call. It may log.
	Recovered func(dropped uint64)
}

// Queue takes lines of JSON, one in each Write, and writes them in order in the background.
// The Write of an audit event returns once the line is out, unless the log is stuck.
type Queue struct {
	opts   Options
	wake   chan struct{}
	closed chan struct{}

	mu sync.Mutex
	// next collects lines while the batch before it is being written.
	next *batch
	// writingSince is zero between writes.
	writingSince time.Time
	// behind is set once a write has failed or a line has waited in vain, until all is written.
	behind bool
	// unwritten is in bytes, and dropped in lines.
	unwritten [kinds]int
	dropped   [kinds]uint64
	// reported is the sum of dropped at the last call of Recovered.
	reported uint64
}

// batch is lines that go out in one write.
type batch struct {
	text  []byte
	bytes [kinds]int
	// settled is closed once the lines are written, or the first of them has waited too long.
	settled chan struct{}
	overdue *time.Timer
}

func (q *Queue) newBatch() *batch {
	b := &batch{settled: make(chan struct{})}
	b.overdue = time.AfterFunc(patience, func() {
		q.fallBehind()
		close(b.settled)
	})
	return b
}

// New starts the writing. Close ends it.
func New(opts Options) *Queue {
	q := &Queue{opts: opts, wake: make(chan struct{}, 1), closed: make(chan struct{})}
	go q.run()
	return q
}

// Write never fails: the logger would report that on standard error.
func (q *Queue) Write(line []byte) (int, error) {
	k, text := kindOf(line), line
	if q.opts.Format != nil {
		text = q.opts.Format(line)
	}
	if b, wait := q.add(k, text); wait {
		<-b.settled
	}
	return len(line), nil
}

// add returns the line's batch, and whether the caller is to wait for that.
func (q *Queue) add(k kind, text []byte) (_ *batch, wait bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.unwritten[k]+len(text) > room[k] {
		q.dropped[k]++
		q.behind = true
		return nil, false
	}
	if q.next == nil {
		q.next = q.newBatch()
	}
	q.next.text = append(q.next.text, text...)
	q.next.bytes[k] += len(text)
	q.unwritten[k] += len(text)
	select {
	case q.wake <- struct{}{}:
	default:
	}
	return q.next, k != diagnostic && !q.stuck()
}

// stuck needs the lock.
func (q *Queue) stuck() bool {
	return q.behind || !q.writingSince.IsZero() && time.Since(q.writingSince) > patience
}

func (q *Queue) fallBehind() {
	q.mu.Lock()
	defer q.mu.Unlock()
	// The last write may have ended just now, and then nothing would clear the mark.
	q.behind = q.unwritten != [kinds]int{}
}

func (q *Queue) run() {
	for {
		select {
		case <-q.closed:
			return
		case <-q.wake:
		}
		b := q.take()
		if b == nil {
			continue
		}
		if !q.writeAll(b.text) {
			return
		}
		if recovered, dropped := q.finish(b); recovered && q.opts.Recovered != nil {
			q.opts.Recovered(dropped)
		}
		if b.overdue.Stop() {
			close(b.settled)
		}
	}
}

func (q *Queue) take() (b *batch) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if b, q.next = q.next, nil; b != nil {
		q.writingSince = time.Now()
	}
	return b
}

// writeAll goes on from where a write failed, since a disk may get room again and a
// named pipe another reader. It gives up only when the Queue is closed.
func (q *Queue) writeAll(text []byte) bool {
	for {
		n, err := q.opts.Out.Write(text)
		if text = text[n:]; err == nil || len(text) == 0 {
			return true
		}
		q.fallBehind()
		select {
		case <-q.closed:
			return false
		case <-time.After(retryPause):
		}
	}
}

// finish gives a batch's room back, and reports whether the log has caught up with it.
func (q *Queue) finish(b *batch) (recovered bool, dropped uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for k, n := range b.bytes {
		q.unwritten[k] -= n
	}
	// A busy proxy always has more to write, so a log has also caught up once a write was quick.
	slow := time.Since(q.writingSince) > patience
	q.behind = q.behind || slow
	q.writingSince = time.Time{}
	if !q.behind || slow && q.next != nil {
		return false, 0
	}
	total := q.dropped[diagnostic] + q.dropped[routine] + q.dropped[change]
	dropped, q.reported, q.behind = total-q.reported, total, false
	return true, dropped
}

// Health is what a Queue says of itself.
type Health struct {
	// Stuck is true while the log fails, or does not keep up.
	Stuck bool
	// ReserveFull is true while the log is stuck with so many changes unwritten that no grant should be made.
	ReserveFull bool
	// These count lines since the start.
	DroppedDiagnostics, DroppedRoutine, DroppedChanges uint64
}

// Health does not wait for the log.
func (q *Queue) Health() Health {
	q.mu.Lock()
	defer q.mu.Unlock()
	stuck := q.stuck()
	return Health{
		Stuck: stuck, ReserveFull: stuck && q.unwritten[change] >= reserve,
		DroppedDiagnostics: q.dropped[diagnostic], DroppedRoutine: q.dropped[routine], DroppedChanges: q.dropped[change],
	}
}

// Close waits up to the limit for what is unwritten, and reports whether every
// event of a change that was still queued got out.
func (q *Queue) Close(limit time.Duration) (changesWritten bool) {
	defer close(q.closed)
	for deadline := time.Now().Add(limit); ; time.Sleep(time.Millisecond) {
		q.mu.Lock()
		unwritten := q.unwritten
		q.mu.Unlock()
		if unwritten == [kinds]int{} || time.Now().After(deadline) {
			return unwritten[change] == 0
		}
	}
}

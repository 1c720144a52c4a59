package keystone

import (
	"sync/atomic"
	"time"
)

// queue counts the requests that wait for the start of an answer. Each holds a
// client's connection, so a Keystone that hangs would have them all long before
// the breaker opens. A Keystone that answers, however slowly, meets no limit.
type queue struct {
	// limit is 0 for none.
	limit int64
	epoch time.Time

	waiting atomic.Int64
	// These are values of now: when waiting last rose from zero, and Keystone's last answer.
	busySince, lastAnswer atomic.Int64
}

// now is monotonic, and fits an atomic.
func (q *queue) now() time.Duration { return time.Since(q.epoch) }

// enter is followed by leave, whether or not the request is admitted.
func (q *queue) enter() (now time.Duration, admitted bool) {
	now, waiting := q.now(), q.waiting.Add(1)
	if waiting == 1 {
		q.busySince.Store(int64(now))
	}
	if q.limit == 0 || waiting <= q.limit {
		return now, true
	}
	return now, now-time.Duration(max(q.busySince.Load(), q.lastAnswer.Load())) < longWait
}

func (q *queue) leave() { q.waiting.Add(-1) }

func (q *queue) noteAnswer() { q.lastAnswer.Store(int64(q.now())) }

// silence is how long Keystone has answered nothing, counted from no earlier than since.
func (q *queue) silence(since time.Duration) time.Duration {
	return q.now() - max(since, time.Duration(q.lastAnswer.Load()))
}

func (q *queue) answeredSince(t time.Duration) bool { return q.lastAnswer.Load() > int64(t) }

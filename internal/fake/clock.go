package fake

import (
	"sync/atomic"
	"time"
)

// Clock stands still until a test moves it. Its zero value is ready to use.
type Clock struct{ passed atomic.Int64 }

// Now returns the clock's time, which starts at a fixed date.
func (c *Clock) Now() time.Time {
	return time.Date(2030, time.January, 1, 12, 0, 0, 0, time.UTC).Add(time.Duration(c.passed.Load()))
}

// Advance moves the clock forward.
func (c *Clock) Advance(d time.Duration) { c.passed.Add(int64(d)) }

// expiring is a map whose entries end by themselves, as Redis keys do.
type expiring[K comparable, V any] map[K]timed[V]

type timed[V any] struct {
	value V
	until time.Time
}

func (m expiring[K, V]) get(key K, now time.Time) (value V, ok bool) {
	if entry, found := m[key]; found && now.Before(entry.until) {
		return entry.value, true
	}
	return value, false
}

func (m expiring[K, V]) set(key K, value V, until time.Time) { m[key] = timed[V]{value, until} }

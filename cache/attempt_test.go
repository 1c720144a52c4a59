//go:build e2e

package cache

import (
	"testing"
	"time"
)

func TestAttemptsShareTheirCounterWithTheLastRelease(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		allowed := func(id string) bool {
			a, err := b.BeginAttempt(b.ctx, "alice", id, 2, time.Hour)
			ok(t, err)
			return a.Allowed
		}
		// 0.2.0 counts with a bare INCR.
		countAsBefore := func() int {
			count, err := b.run(b.ctx, b.onKey(attemptsName("alice"), commandScript, "INCR")).Int()
			ok(t, err)
			return count
		}
		same(t, allowed("first"), true)
		same(t, countAsBefore(), 2)
		same(t, allowed("second"), false)
		ok(t, b.EndAttempt(b.ctx, "alice", "first", true))
		same(t, countAsBefore(), 2)
	})
}

func TestASuccessIsNotGivenBackToALaterWindow(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		allowed := func(id string, window time.Duration) bool {
			a, err := b.BeginAttempt(b.ctx, "alice", id, 1, window)
			ok(t, err)
			return a.Allowed
		}
		same(t, allowed("slow", 50*time.Millisecond), true)
		eventually(t, "a new window", func() bool { return allowed("guess", time.Hour) })
		ok(t, b.EndAttempt(b.ctx, "alice", "slow", true))
		same(t, allowed("another guess", time.Hour), false)
	})
}

package logqueue

import (
	"fmt"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// output is a log that can hang, or take only so many bytes and then fail.
type output struct {
	mu    sync.Mutex
	text  strings.Builder
	delay time.Duration
	hung  chan struct{}
	// space is negative for no limit.
	space int
}

func (o *output) Write(p []byte) (int, error) {
	time.Sleep(o.delay)
	if o.hung != nil {
		<-o.hung
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.space < 0 {
		return o.text.Write(p)
	}
	n, _ := o.text.Write(p[:min(len(p), o.space)])
	if o.space -= n; n < len(p) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

func (o *output) repair() {
	if o.hung != nil {
		close(o.hung)
	}
	o.mu.Lock()
	o.space = -1
	o.mu.Unlock()
	time.Sleep(time.Second)
}

// forEachFault runs a test on a simulated clock, which moves only while all wait.
func forEachFault(t *testing.T, test func(*testing.T, *output)) {
	t.Run("hangs", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { test(t, &output{hung: make(chan struct{}), space: -1}) })
	})
	t.Run("fails within a line", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { test(t, &output{space: 10}) })
	})
}

const lineSize = 1 << 10

func line(event string, n int) string {
	start := fmt.Sprintf(`{"audit":%q,"n":%d`, event, n)
	return start + strings.Repeat(" ", lineSize-len(start)-2) + "}\n"
}

func logLines(q *Queue, event string, count int) {
	for n := range count {
		_, _ = q.Write([]byte(line(event, n)))
	}
}

func TestAnAuditEventIsOutWhenWriteReturnsAndADiagnosticDoesNotWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &output{delay: patience / 4, space: -1}
		q := New(Options{Out: out})
		defer q.Close(time.Second)
		logLines(q, "", 1)
		if out.String() != "" {
			t.Error("a diagnostic waited")
		}
		want := line("", 0)
		for _, event := range []string{"minted", "revoked"} {
			logLines(q, event, 1)
			if want += line(event, 0); out.String() != want {
				t.Errorf("%s is not out, or not in order", event)
			}
		}
	})
}

func TestABurstOnAHealthyLogDropsNothingAndRefusesNoGrant(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &output{delay: patience / 4, space: -1}
		q := New(Options{Out: out})
		defer q.Close(time.Second)
		var writers sync.WaitGroup
		for range 1000 {
			writers.Go(func() { logLines(q, "authorized", 2) })
			writers.Go(func() { logLines(q, "refused", 2) })
		}
		synctest.Wait()
		during := q.Health()
		writers.Wait()
		if got := len(out.String()) / lineSize; got != 4000 || during != (Health{}) {
			t.Errorf("%d lines, and %+v", got, during)
		}
	})
}

func TestAStuckLogCostsOneShortWaitAndKeepsChangesWhileItDropsTheRest(t *testing.T) {
	forEachFault(t, func(t *testing.T, out *output) {
		var reported []uint64
		q := New(Options{Out: out, Recovered: func(dropped uint64) { reported = append(reported, dropped) }})
		start := time.Now()
		logLines(q, "refused", room[routine]/lineSize)
		logLines(q, "minted", 3)
		logLines(q, "", room[diagnostic]/lineSize+2)
		logLines(q, "an_event_of_a_later_release", 5)
		if waited := time.Since(start); waited > patience {
			t.Errorf("waited %s", waited)
		}
		if got, want := q.Health(), (Health{Stuck: true, DroppedRoutine: 3, DroppedDiagnostics: 2}); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}

		out.repair()
		flushed := q.Close(0)
		synctest.Wait() // The report may come just after the last write.
		if !flushed || q.Health().Stuck || len(reported) != 1 || reported[0] != 5 {
			t.Errorf("after the repair: %+v, reported %v", q.Health(), reported)
		}
		if text := out.String(); !strings.HasPrefix(text, line("refused", 0)+line("refused", 1)) || strings.Count(text, "later_release") != 5 {
			t.Error("a line is torn or missing")
		}
	})
}

func TestTheReserveFillsLongBeforeARevocationIsDropped(t *testing.T) {
	forEachFault(t, func(t *testing.T, out *output) {
		q := New(Options{Out: out})
		defer q.Close(0)
		logLines(q, "authorized", reserve/lineSize-1)
		if q.Health().ReserveFull {
			t.Error("the reserve is full too soon")
		}
		logLines(q, "exchanged", 1)
		logLines(q, "revoked", (room[change]-reserve)/lineSize+1)
		if got, want := q.Health(), (Health{Stuck: true, ReserveFull: true, DroppedChanges: 1}); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
		if out.repair(); q.Health().ReserveFull {
			t.Error("the reserve stays full")
		}
	})
}

func TestALogThatOnlyGotADiagnosticIsSeenToBeStuck(t *testing.T) {
	forEachFault(t, func(t *testing.T, out *output) {
		q := New(Options{Out: out})
		defer out.repair()
		logLines(q, "", 1)
		if time.Sleep(2 * patience); !q.Health().Stuck || !q.Close(time.Second) {
			t.Errorf("%+v, or Close misses a change that there never was", q.Health())
		}
	})
}

func TestCloseGivesUpOnAStuckLogAndSaysThatChangesAreLost(t *testing.T) {
	forEachFault(t, func(t *testing.T, out *output) {
		q := New(Options{Out: out})
		defer out.repair()
		logLines(q, "revoked", 1)
		if q.Close(time.Second) {
			t.Error("Close says that all changes were written")
		}
	})
}

package cache

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"
)

func TestEachEvictedKeyIsCountedOnceAndTheLogStaysShort(t *testing.T) {
	var w evictionWatch
	var log strings.Builder
	start := time.Now()
	for _, step := range []struct {
		what            string
		second          int
		runID           string
		uptime, evicted int
		want            uint64
		logs            string
	}{
		{"keys from before the start", 0, "a", 500, 7, 0, "before this replica began"},
		{"no more", 1, "a", 501, 7, 0, ""},
		{"three more", 2, "a", 502, 10, 3, `"level":"error","keys":3,`},
		{"more within the minute", 3, "a", 503, 12, 2, ""},
		{"the count was reset", 4, "a", 504, 1, 1, ""},
		{"the minute is over", 62, "a", 562, 1, 0, `"level":"error","keys":3,`},
		{"a failover to a server with a past", 200, "b", 900, 40, 0, "before this replica began"},
		{"and back", 201, "a", 701, 1, 0, ""},
		{"a restart, and evictions at once", 300, "c", 1, 50, 50, `"level":"error","keys":50,`},
	} {
		log.Reset()
		info := serverInfo{"run_id": step.runID, "uptime_in_seconds": strconv.Itoa(step.uptime), "evicted_keys": strconv.Itoa(step.evicted)}
		got := w.observe(zerolog.New(&log), "address", info, start.Add(time.Duration(step.second)*time.Second))
		if got != step.want || !strings.Contains(log.String(), step.logs) || step.logs == "" && log.Len() > 0 {
			t.Errorf("%s: counted %d, and logged %q", step.what, got, log.String())
		}
	}
}

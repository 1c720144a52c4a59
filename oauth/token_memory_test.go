package oauth

import (
	"crypto/sha256"
	"runtime"
	"strconv"
	"testing"

	lru "github.com/hashicorp/golang-lru/v2"
)

func TestAHundredThousandOrdinaryTokensAreRemembered(t *testing.T) {
	const tokens = 100_000
	m := newTokenMemory()
	for i := range tokens {
		m.addOrdinary(Secret(strconv.Itoa(i)))
	}
	forgotten := 0
	for i := range tokens {
		if !m.isOrdinary(Secret(strconv.Itoa(i))) {
			forgotten++
		}
		if m.isOrdinary(Secret(strconv.Itoa(i) + "=")) {
			t.Fatalf("%d= is known, and was never added", i)
		}
	}
	// Full buckets lose about 0.2% of them.
	if forgotten > tokens/100 {
		t.Errorf("%d of %d are forgotten", forgotten, tokens)
	}
}

func TestAFullBucketForgetsWhatWasUsedLeastRecently(t *testing.T) {
	one := newTable[int](bucketSize)
	for i := range bucketSize {
		one.put(strconv.Itoa(i), -1)
		one.put(strconv.Itoa(i), i)
	}
	one.get("0")
	one.put(strconv.Itoa(bucketSize), bucketSize)
	for i := range bucketSize + 1 {
		if value, found := one.get(strconv.Itoa(i)); found != (i != 1) || found && value != i {
			t.Errorf("%d: got %d, %t", i, value, found)
		}
	}
}

func TestEachReplicaHashesTokensInItsOwnWay(t *testing.T) {
	_, first := newTable[int](bucketSize).locate("token")
	if _, second := newTable[int](bucketSize).locate("token"); first == second {
		t.Error("the tags are equal, so a collision could be searched for in advance")
	}
}

// BenchmarkMemoryForEachToken reports the table's bytes for each token, and how
// many times as many a general LRU cache takes.
func BenchmarkMemoryForEachToken(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for b.Loop() {
		start, m := heap(), newTokenMemory()
		for i := range rememberedOrdinary {
			m.addOrdinary(Secret(strconv.Itoa(i)))
		}
		withTable := heap()
		general, _ := lru.New[[sha256.Size]byte, struct{}](rememberedOrdinary)
		for i := range rememberedOrdinary {
			general.Add(sha256.Sum256([]byte(strconv.Itoa(i))), struct{}{})
		}
		b.ReportMetric((heap()-withTable)/(withTable-start), "lru/table")
		b.ReportMetric((withTable-start)/rememberedOrdinary, "B/token")
		runtime.KeepAlive(m)
		runtime.KeepAlive(general)
	}
}

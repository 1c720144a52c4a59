package oauth

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"sync"
)

// How many tokens a replica remembers at most.
const (
	rememberedOrdinary  = 1 << 18 // 9 bytes each: 2.25 MiB
	rememberedDelegated = 1 << 15 // 25 bytes each: 800 KiB
)

// tokenMemory holds what never changes about the tokens that this replica has
// seen. It never says that a token is valid, and forgetting costs only a call.
type tokenMemory struct {
	// ordinary goes by a token's exact text, because a match lets it past the guards.
	ordinary *table[struct{}]
	// delegated goes by the fingerprint, and gives the access token's id.
	delegated *table[[idLength / 2]byte]
}

func newTokenMemory() *tokenMemory {
	return &tokenMemory{newTable[struct{}](rememberedOrdinary), newTable[[idLength / 2]byte](rememberedDelegated)}
}

func (m *tokenMemory) addOrdinary(id Secret) { m.ordinary.put(id.Reveal(), struct{}{}) }

func (m *tokenMemory) isOrdinary(id Secret) bool {
	_, known := m.ordinary.get(id.Reveal())
	return known
}

func (m *tokenMemory) addDelegated(id Secret, accessTokenID string) {
	if IsID(accessTokenID) {
		f := fingerprint(id)
		packed, _ := hex.DecodeString(accessTokenID) // an id is hex
		m.delegated.put(string(f[:]), [idLength / 2]byte(packed))
	}
}

func (m *tokenMemory) accessTokenOf(id Secret) (accessTokenID string, seen bool) {
	f := fingerprint(id)
	packed, seen := m.delegated.get(string(f[:]))
	if !seen {
		return "", false
	}
	return hex.EncodeToString(packed[:]), true
}

const bucketSize = 8

// table is a cache of fixed size that keeps only a hash of each key. A general LRU
// cache needs about twenty times the memory for an entry.
//
// One part of the hash picks a bucket, and 63 more bits are the key's tag within
// it. The hash is salted with a secret, so nobody can search for two keys with
// one tag. A look-up mistakes one key for another once in 2^60 times.
type table[V any] struct {
	salt [16]byte

	mu sync.Mutex
	// buckets are made at their first use, so a replica that sees few tokens stays small.
	buckets []*bucket[V]
}

// bucket has its most recently used entry first. A tag of 0 is a free place.
type bucket[V any] struct {
	values [bucketSize]V
	tags   [bucketSize]uint64
}

func newTable[V any](size int) *table[V] {
	t := &table[V]{buckets: make([]*bucket[V], size/bucketSize)}
	_, _ = rand.Read(t.salt[:]) // crypto/rand never returns an error
	return t
}

func (t *table[V]) locate(key string) (index int, tag uint64) {
	sum := sha256.Sum256(append(append(make([]byte, 0, 640), t.salt[:]...), key...))
	return int(binary.BigEndian.Uint32(sum[8:])>>1) % len(t.buckets), binary.BigEndian.Uint64(sum[:]) | 1
}

func (t *table[V]) get(key string) (value V, found bool) {
	index, tag := t.locate(key)
	t.mu.Lock()
	defer t.mu.Unlock()
	b := t.buckets[index]
	if b == nil {
		return value, false
	}
	i := slices.Index(b.tags[:], tag)
	if i < 0 {
		return value, false
	}
	b.moveToFront(i, tag, b.values[i])
	return b.values[0], true
}

// put drops the least recently used entry of a full bucket.
func (t *table[V]) put(key string, value V) {
	index, tag := t.locate(key)
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.buckets[index] == nil {
		t.buckets[index] = new(bucket[V])
	}
	b := t.buckets[index]
	i := slices.Index(b.tags[:], tag)
	if i < 0 {
		i = bucketSize - 1
	}
	b.moveToFront(i, tag, value)
}

// moveToFront removes entry i, and puts the given one first.
func (b *bucket[V]) moveToFront(i int, tag uint64, value V) {
	copy(b.tags[1:], b.tags[:i])
	copy(b.values[1:], b.values[:i])
	b.tags[0], b.values[0] = tag, value
}

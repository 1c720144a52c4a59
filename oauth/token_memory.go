package oauth

import (
	"crypto/sha256"

	lru "github.com/hashicorp/golang-lru/v2"
)

const rememberedTokens = 8192

// tokenMemory holds what never changes about the tokens that this replica has
// seen. It never says that a token is valid.
type tokenMemory struct {
	ordinary  *lru.Cache[[sha256.Size]byte, struct{}]
	delegated *lru.Cache[Fingerprint, string]
}

func newTokenMemory() *tokenMemory {
	m := new(tokenMemory)
	// lru.New fails only for a size below 1.
	m.ordinary, _ = lru.New[[sha256.Size]byte, struct{}](rememberedTokens)
	m.delegated, _ = lru.New[Fingerprint, string](rememberedTokens)
	return m
}

func (m *tokenMemory) addOrdinary(id Secret) { m.ordinary.Add(sha256.Sum256([]byte(id)), struct{}{}) }

func (m *tokenMemory) isOrdinary(id Secret) bool {
	_, known := m.ordinary.Get(sha256.Sum256([]byte(id)))
	return known
}

func (m *tokenMemory) addDelegated(id Secret, accessTokenID string) {
	m.delegated.Add(fingerprint(id), accessTokenID)
}

func (m *tokenMemory) accessTokenOf(id Secret) (accessTokenID string, seen bool) {
	return m.delegated.Get(fingerprint(id))
}

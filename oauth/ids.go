package oauth

import (
	"crypto/rand"
	"encoding/hex"
)

const (
	idLength       = 32
	verifierLength = 8

	// ShardDigits is how many leading digits a token's id shares with its
	// consumer's, so that a Store finds both in one place from either id.
	ShardDigits = 2
)

// IsID reports whether s has the form of an id that this package makes.
func IsID(s string) bool {
	for i := range len(s) {
		if c := s[i]; (c < '0' || c > '9') && (c < 'a' || c > 'f') {
			return false
		}
	}
	return len(s) == idLength
}

func newID() string {
	var b [idLength / 2]byte
	_, _ = rand.Read(b[:]) // crypto/rand never returns an error
	return hex.EncodeToString(b[:])
}

func newTokenID(consumerID string) string {
	return consumerID[:ShardDigits] + newID()[ShardDigits:]
}

func newSecret() Secret { return Secret(newID()) }

// newVerifier has capitals and the digits 2 to 7, which a person can copy
// without taking O for 0. Its 40 bits are enough, since only maxWrongVerifiers
// guesses are allowed.
func newVerifier() Secret { return Secret(rand.Text()[:verifierLength]) }

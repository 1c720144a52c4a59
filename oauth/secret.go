package oauth

import (
	"crypto/subtle"
	"fmt"
	"io"
)

const redacted = "[redacted]"

// Secret is a password, token, verifier or key. It prints and encodes as
// "[redacted]"; only Reveal gives its value.
type Secret string

// Reveal returns the value, for the few places that must send or seal it.
func (s Secret) Reveal() string { return string(s) }

// Equal compares in constant time.
func (s Secret) Equal(other Secret) bool {
	return subtle.ConstantTimeCompare([]byte(s), []byte(other)) == 1
}

// Format hides the value from every fmt verb.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// MarshalText hides the value from JSON, YAML and log encoders.
func (Secret) MarshalText() ([]byte, error) { return []byte(redacted), nil }

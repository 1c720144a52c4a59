package oauth

import (
	"crypto/sha256"
	"strings"
)

// Fingerprint is a hash that the common spellings of one token share. Keystone
// accepts a token in endless spellings, such as with "=" or dots added. So a known
// fingerprint shows that a token was seen before, but an unknown one proves nothing.
type Fingerprint [16]byte

// fingerprint knows a JWS token by its header and payload. Whoever holds one can
// work out a second valid signature for it.
func fingerprint(token Secret) Fingerprint {
	if signed, isJWS := signedPartOf(token); isJWS {
		return hashOf([]byte(signed))
	}
	return fingerprintOfDigits(token)
}

// fingerprints are those under which a minted token is noted and looked up. Release
// 0.2.0 knows a JWS token only by the second.
func fingerprints(token Secret) []Fingerprint {
	if _, isJWS := signedPartOf(token); isJWS {
		return []Fingerprint{fingerprint(token), fingerprintOfDigits(token)}
	}
	return []Fingerprint{fingerprint(token)}
}

func fingerprintOfDigits(token Secret) Fingerprint {
	digits := make([]byte, 0, 512)
	for _, c := range []byte(token) {
		switch {
		case c == '+':
			digits = append(digits, '-')
		case c == '/':
			digits = append(digits, '_')
		case isBase64URLDigit(c):
			digits = append(digits, c)
		}
	}
	// Base64 ignores some bits of the last digit, so that digit is left out. The
	// rest of a real token's signature still makes it unique.
	const shortestToken = 128
	if len(digits) >= shortestToken {
		digits = digits[:len(digits)-1]
	}
	return hashOf(digits)
}

func hashOf(text []byte) Fingerprint {
	sum := sha256.Sum256(text)
	return Fingerprint(sum[:16])
}

// signedPartOf returns a JWS token's header and payload. They have only one spelling,
// since the signature covers their text. No spelling of a Fernet token begins as they do.
func signedPartOf(token Secret) (signed string, isJWS bool) {
	const jsonObjectInBase64 = "eyJ"
	text := token.Reveal()
	if !strings.HasPrefix(text, jsonObjectInBase64) || strings.Count(text, ".") != 2 {
		return "", false
	}
	return text[:strings.LastIndexByte(text, '.')], true
}

// isSpelledAsIssued reports whether a token is unpadded base64url, as Keystone writes
// it: in one part for Fernet, and in three for JWS. Its fingerprint is then reliable.
func isSpelledAsIssued(token Secret) bool {
	_, isJWS := signedPartOf(token)
	for _, c := range []byte(token) {
		if !isBase64URLDigit(c) && (c != '.' || !isJWS) {
			return false
		}
	}
	// A single digit after the last group of four encodes no byte.
	return isJWS || len(token)%4 != 1
}

func isBase64URLDigit(c byte) bool { return c != '.' && c != '~' && isUnreserved(c) }

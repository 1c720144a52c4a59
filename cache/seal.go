package cache

import (
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"

	"golang.org/x/crypto/chacha20poly1305"
)

// A sealed value is
//
//	length of label (1) | label | key id (4) | nonce (24) | ciphertext | tag (16)
//
// The label is an id that scripts need to read. All before the nonce, and the
// record's name, are the additional data: a value opens only unchanged and in
// the place for which it was sealed.
const (
	keyIDSize = 4
	nonceSize = chacha20poly1305.NonceSizeX
)

var (
	errDamaged    = errors.New("it was changed, or belongs under another key")
	errForeignKey = errors.New("it is sealed with a key that is not in encryption_keys")
)

type sealingKey struct {
	id   string
	aead cipher.AEAD
}

// keyring seals with its first key and opens with all.
type keyring []sealingKey

func newKeyring(keys [][]byte) (keyring, error) {
	if len(keys) == 0 {
		return nil, errors.New("there is no encryption key")
	}
	ring := make(keyring, len(keys))
	for i, key := range keys {
		aead, err := chacha20poly1305.NewX(key)
		if err != nil {
			return nil, fmt.Errorf("encryption key %d has %d bytes, not %d", i+1, len(key), chacha20poly1305.KeySize)
		}
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte("oauth-proxy key id"))
		ring[i] = sealingKey{id: string(mac.Sum(nil)[:keyIDSize]), aead: aead}
	}
	return ring, nil
}

func (r keyring) seal(name, label string, plain []byte) []byte {
	key := r[0]
	out := make([]byte, 0, 1+len(label)+keyIDSize+nonceSize+len(plain)+chacha20poly1305.Overhead)
	out = append(out, byte(len(label))) //nolint:gosec // a label is an id or empty
	out = append(append(out, label...), key.id...)
	header := len(out)
	out = out[:header+nonceSize]
	_, _ = rand.Read(out[header:]) // crypto/rand never returns an error
	return key.aead.Seal(out, out[header:], plain, append(out[:header:header], name...))
}

// envelope is a sealed value taken apart, and not yet to be trusted.
type envelope struct{ header, label, keyID, nonce, box string }

func parseEnvelope(sealed string) (envelope, bool) {
	if sealed == "" {
		return envelope{}, false
	}
	keyID := 1 + int(sealed[0])
	nonce := keyID + keyIDSize
	box := nonce + nonceSize
	if len(sealed) < box {
		return envelope{}, false
	}
	return envelope{
		header: sealed[:nonce], label: sealed[1:keyID], keyID: sealed[keyID:nonce],
		nonce: sealed[nonce:box], box: sealed[box:],
	}, true
}

func (r keyring) open(name, sealed string) (label string, plain []byte, err error) {
	e, ok := parseEnvelope(sealed)
	if !ok {
		return "", nil, fmt.Errorf("cannot open %s: %w", name, errDamaged)
	}
	cause := errForeignKey
	for _, key := range r {
		if key.id != e.keyID {
			continue
		}
		box := []byte(e.box)
		if plain, err := key.aead.Open(box[:0], []byte(e.nonce), box, []byte(e.header+name)); err == nil {
			return e.label, plain, nil
		}
		cause = errDamaged
	}
	return "", nil, fmt.Errorf("cannot open %s: %w", name, cause)
}

// isCurrent reports whether a value names the key that seals.
func (r keyring) isCurrent(sealed string) bool {
	e, ok := parseEnvelope(sealed)
	return ok && e.keyID == r[0].id
}

package config

import (
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const keySize = 32

// Secret is a setting that must not be printed.
type Secret = oauth.Secret

// blankTail matches the last line's end and the blank lines after it. Spaces
// before that line end may belong to a password.
var blankTail = regexp.MustCompile(`(^|\n)\s*$`)

// ReadSecretFile returns a file's text without its byte-order mark, final line end and final blank lines.
func ReadSecretFile(path string) (Secret, error) {
	text, err := readText(path)
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", path, err)
	}
	if text = blankTail.ReplaceAllString(text, ""); text == "" {
		return "", fmt.Errorf("%s is empty", path)
	}
	return Secret(text), nil
}

// Keys returns the encryption keys of a loaded Config, 32 bytes each. The first seals.
func (c Config) Keys() [][]byte {
	keys := make([][]byte, len(c.EncryptionKeys))
	for i, key := range c.EncryptionKeys {
		keys[i] = decodeKey(key)
	}
	return keys
}

// decodeKey takes either base64 alphabet, padded or not. It returns nil for anything else.
func decodeKey(key Secret) []byte {
	text := strings.NewReplacer("-", "+", "_", "/").Replace(strings.TrimRight(key.Reveal(), "="))
	decoded, err := base64.RawStdEncoding.DecodeString(text)
	if err != nil || len(decoded) != keySize {
		return nil
	}
	return decoded
}

func (l *loader) readSecrets(c *Config) {
	l.readPassword("keystone.password", &c.Keystone.Password, &c.Keystone.PasswordFile)
	l.readPassword("redis.password", &c.Redis.Password, &c.Redis.PasswordFile)
	l.readPassword("redis.sentinel.password", &c.Redis.Sentinel.Password, &c.Redis.Sentinel.PasswordFile)

	if text, ok := l.secretFromFile("encryption_keys", len(c.EncryptionKeys) > 0, &c.EncryptionKeysFile); ok {
		c.EncryptionKeys = l.keysOfFile(c.EncryptionKeysFile, text)
	}
}

func (l *loader) readPassword(key string, password *Secret, path *string) {
	if text, ok := l.secretFromFile(key, *password != "", path); ok {
		*password = text
		if strings.Contains(text.Reveal(), "\n") {
			l.report(key+"_file", "%s has more than one line; it must hold the password alone", *path)
		}
	}
}

// secretFromFile reads key's _file twin if that is the one that counts. Where
// both are set, the environment wins over the configuration file.
func (l *loader) secretFromFile(key string, hasValue bool, path *string) (Secret, bool) {
	if *path == "" {
		return "", false
	}
	fileKey := key + "_file"
	valueInEnviron, pathInEnviron := l.origins[key].variable != "", l.origins[fileKey].variable != ""
	switch {
	case hasValue && valueInEnviron == pathInEnviron:
		l.report(fileKey, "%s is set too; keep one of them", key)
		return "", false
	case hasValue && valueInEnviron:
		*path = ""
		return "", false
	}
	text, err := ReadSecretFile(*path)
	if err != nil {
		l.report(fileKey, "%v", err)
	}
	return text, err == nil
}

// keysOfFile takes one key a line, and skips blank lines and # comments.
func (l *loader) keysOfFile(path string, text Secret) []Secret {
	var keys []Secret
	for i, line := range strings.Split(text.Reveal(), "\n") {
		line, _, _ = strings.Cut(line, "#")
		for _, key := range splitList(line) {
			if decodeKey(Secret(key)) == nil {
				l.reportAt(l.origins["encryption_keys_file"], "encryption_keys_file", "line %d of %s %s", i+1, path, notAKey)
				continue
			}
			keys = append(keys, Secret(key))
		}
	}
	if len(keys) == 0 {
		l.report("encryption_keys_file", "%s holds no key; make one with \"oauth-proxy keygen\"", path)
	}
	return keys
}

//go:build e2e

package guards

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"math/big"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// failServiceUser fails every validation that a token does not make of itself.
func (r *relay) failServiceUser() {
	r.follow(func(c call, w http.ResponseWriter, pass func(http.ResponseWriter)) {
		if subject := c.header.Get("X-Subject-Token"); subject != "" && subject != c.header.Get("X-Auth-Token") {
			w.WriteHeader(http.StatusInternalServerError)
		} else {
			pass(w)
		}
	})
}

// disabledConsumersToken returns a token that only the proxy refuses.
func disabledConsumersToken(e *harness.Env) string {
	d := e.Delegation()
	token := e.Token(d.Mint()).ID
	e.Expect(sandbox.ChangeSettings(e.Admin.Token, d.Consumer.Key, `"enabled":false`), http.StatusOK)
	return token
}

func TestNoSpellingOfAnEndedTokenPassesWhileKeystoneFailsTheServiceUser(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Keystone(t))
	token, replica := disabledConsumersToken(e), e.Replica()
	keystone.failServiceUser()
	for name, spelled := range spellings(token) {
		for _, at := range []*harness.Env{e, replica} {
			if status := at.Do(use(spelled)).Status; status != http.StatusServiceUnavailable && status != http.StatusUnauthorized {
				t.Errorf("%s: the status is %d", name, status)
			}
		}
	}
}

// jwsKeys makes a key pair for Keystone, and returns the settings that use it.
func jwsKeys(t *testing.T) string {
	key := harness.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))(t)
	write := func(name, kind string, der []byte) string {
		dir := t.TempDir()
		harness.Check(t, os.WriteFile(filepath.Join(dir, name), pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return dir
	}
	return "[token]\nprovider = jws\n[jwt_tokens]" +
		"\njws_private_key_repository = " + write("private.pem", "PRIVATE KEY", harness.Must(x509.MarshalPKCS8PrivateKey(key))(t)) +
		"\njws_public_key_repository = " + write("public.pem", "PUBLIC KEY", harness.Must(x509.MarshalPKIXPublicKey(key.Public()))(t))
}

// withOtherSignature uses that if (r, s) is a valid ECDSA signature, so is (r, n-s).
func withOtherSignature(t *testing.T, token string) string {
	cut := strings.LastIndexByte(token, '.') + 1
	signature := harness.Must(base64.RawURLEncoding.DecodeString(token[cut:]))(t)
	s := new(big.Int).SetBytes(signature[32:])
	s.Sub(elliptic.P256().Params().N, s).FillBytes(signature[32:])
	return token[:cut] + base64.RawURLEncoding.EncodeToString(signature)
}

func TestAnEndedJWSTokenDoesNotPassWithItsOtherSignature(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Sibling(t, sandbox.KeystoneOptions{Workers: 1, Conf: jwsKeys(t)}))
	resigned, replica := withOtherSignature(t, disabledConsumersToken(e)), e.Replica()
	e.Direct().Expect(use(resigned), http.StatusOK)
	keystone.failServiceUser()
	e.Refused(use(resigned), http.StatusUnauthorized)
	replica.Refused(use(resigned), http.StatusServiceUnavailable)
}

func TestARevokedTokenLeavesReuseAndIsAuditedInEverySpelling(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.OAuth.TokenReuse = 10 * time.Minute })
	d, revocations := e.Delegation(), 0
	all := func(token string) map[string]string {
		all := spellings(token)
		// Without its spaces, this one would lack the padding that Keystone adds by its length.
		all["with dots and spaces"], all["bloated"] = token[:40]+"..  "+token[40:], bloated(token)
		return all
	}
	for name := range all(e.Token(d.Mint()).ID) {
		token := e.Token(d.Mint()).ID
		if e.Do(revoke(e.Admin.Token, all(token)[name])).Status == http.StatusNoContent {
			revocations++
		}
		harness.Equal(t, name+": the status of the next login's token", statusInKeystone(e, e.Token(d.Mint()).ID), http.StatusOK)
	}
	harness.Eventually(t, "each revocation is audited", func() bool {
		return revocations > 0 && strings.Count(e.Proxy.Log(), `"token_revoked"`) == revocations
	})
}

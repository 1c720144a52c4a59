//go:build e2e

package operations

import (
	"crypto/tls"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// certificate is for 127.0.0.1, and its own authority.
type certificate struct {
	config.TLS
	// both trusts it and shows it.
	both *tls.Config
}

func newCertificate(t *testing.T) certificate {
	made := harness.Must(harness.Sandbox(t).NewRedisGuard("", ""))(t)
	return certificate{config.TLS{CertFile: made.CertFile, KeyFile: made.KeyFile}, made.TLS}
}

func trusting(e *harness.Env, c certificate) *harness.Env {
	e = e.At(e.Proxy.URL)
	e.Client.HTTP.Transport.(*http.Transport).TLSClientConfig = c.both
	return e
}

func TestTheListenerServesTLSAndFollowsItsCertificateFiles(t *testing.T) {
	t.Parallel()
	first, second := newCertificate(t), newCertificate(t)
	e := harness.New(t, func(c *config.Config) { c.TLS = first.TLS })
	before, after := trusting(e, first), trusting(e, second)
	d := before.Delegation()
	connects := func(e *harness.Env) bool {
		_, err := e.Client.Expect(t.Context(), get("/v3"), http.StatusOK)
		return err == nil
	}
	harness.Equal(t, "plain HTTP is served", connects(e.At("http://"+e.Proxy.Config.Listen)), false)

	harness.Check(t, os.Rename(second.CertFile, first.CertFile))
	harness.Equal(t, "old and new are served, with half of the new pair", []bool{connects(before), connects(after)}, []bool{true, false})
	harness.Check(t, os.Rename(second.KeyFile, first.KeyFile))
	harness.Equal(t, "old and new are served, with all of it", []bool{connects(before), connects(after)}, []bool{false, true})
	after.Token(d.Mint())
}

func TestKeystoneIsReachedWithTheCAFileAndTheClientCertificate(t *testing.T) {
	t.Parallel()
	server, client := newCertificate(t), newCertificate(t)
	front := httptest.NewUnstartedServer(toKeystone(t))
	front.TLS = &tls.Config{Certificates: server.both.Certificates, ClientCAs: client.both.RootCAs, ClientAuth: tls.RequireAndVerifyClientCert}
	front.Config.ErrorLog = log.New(t.Output(), "", 0)
	front.StartTLS()
	t.Cleanup(front.Close)
	e := harness.New(t, func(c *config.Config) {
		c.Keystone.URL = front.URL
		c.Keystone.TLS = config.ClientTLS{CAFile: server.CertFile, CertFile: client.CertFile, KeyFile: client.KeyFile}
	})
	takeEveryStep(e)

	for _, lacking := range []config.ClientTLS{{CertFile: client.CertFile, KeyFile: client.KeyFile}, {CAFile: server.CertFile}} {
		stranger := startWith(e, func(c *config.Config) { c.Keystone.TLS = lacking })
		stranger.Refused(get("/v3"), http.StatusServiceUnavailable)
		stranger.Refused(sandbox.CreateConsumer(e.Admin.Token, ""), http.StatusServiceUnavailable)
		stranger.Proxy.Kill()
	}
}

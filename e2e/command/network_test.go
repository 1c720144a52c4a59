//go:build e2e

package command

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// cloudHost is on loopback too, but Go passes over HTTPS_PROXY only for "localhost" itself.
const cloudHost = "cloud.localhost"

// tlsFront puts TLS for cloudHost in front of the address, and returns the certificate in PEM form.
func tlsFront(t *testing.T, address string) (*httptest.Server, string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(rand.Reader)
	harness.Check(t, err)
	template := &x509.Certificate{DNSNames: []string{cloudHost}, NotAfter: time.Now().Add(time.Hour)}
	der := harness.Must(x509.CreateCertificate(rand.Reader, template, template, public, private))(t)
	front := httptest.NewUnstartedServer(httputil.NewSingleHostReverseProxy(harness.Must(url.Parse(address))(t)))
	front.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}}
	front.StartTLS()
	t.Cleanup(front.Close)
	return front, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
}

// tunnelTo is an HTTPS proxy that takes every CONNECT to the one server.
func tunnelTo(t *testing.T, server *httptest.Server) string {
	t.Helper()
	tunnel := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		far, err := new(net.Dialer).DialContext(r.Context(), "tcp", server.Listener.Addr().String())
		if err != nil {
			t.Error(err)
			return
		}
		defer far.Close()
		near, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			t.Error(err)
			return
		}
		defer near.Close()
		fmt.Fprint(near, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(near, far) }()
		_, _ = io.Copy(far, near)
	}))
	t.Cleanup(tunnel.Close)
	return tunnel.URL
}

func TestLoginThroughAnHTTPSProxyWithAPrivateCAAndAPathPrefix(t *testing.T) {
	t.Parallel()
	const publicURL = "https://" + cloudHost + "/identity"
	p := newPerson(t, func(c *config.Config) { c.PublicURLs = []string{publicURL} })
	front, certificate := tlsFront(t, p.e.Proxy.URL)
	p.write(filepath.Join(p.home, "ca.pem"), certificate, 0o644)
	p.shell = p.with("HTTPS_PROXY=" + tunnelTo(t, front))
	command := p.firstLogin(publicURL+"/") + " --no-browser --project " + p.user.ProjectID

	p.run(command, 1, "unknown authority", "OS_CACERT")
	for _, bundle := range []string{"ca.pem", "."} {
		p.with("REQUESTS_CA_BUNDLE="+bundle).run(command+" --timeout 50ms", 1, "timed out")
	}
	login := p.with("OS_CACERT=ca.pem").start(command)
	_, requestKey := login.address()
	fmt.Fprintln(login.stdin, p.e.Authorize(p.user, sandbox.Credentials{Key: requestKey}))
	login.ends(0, "Logged in as")

	// The entry remembers the CA, from any directory.
	p.e.Expect(sandbox.Validate(p.e.Admin.Token, p.run("cd / && os-oauth token --os-cloud work", 0)), http.StatusOK)
}

package config

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func pairIn(dir string) TLS {
	return TLS{CertFile: filepath.Join(dir, "tls.crt"), KeyFile: filepath.Join(dir, "tls.key")}
}

// newPair writes a self-signed certificate for name into dir.
func newPair(t *testing.T, dir, name string) TLS {
	t.Helper()
	public, private, err := ed25519.GenerateKey(rand.Reader)
	must(t, err)
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	files := pairIn(dir)
	write(t, files.CertFile, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})))
	write(t, files.KeyFile, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	return files
}

func served(t *testing.T, cfg *tls.Config) string {
	t.Helper()
	certificate, err := cfg.GetCertificate(nil)
	must(t, err)
	return certificate.Leaf.DNSNames[0]
}

func TestNoTLSSettingsMeanNoTLSConfiguration(t *testing.T) {
	for _, load := range []func() (*tls.Config, error){TLS{}.Load, ClientTLS{}.Load} {
		if cfg, err := load(); cfg != nil || err != nil {
			t.Errorf("got %v, %v", cfg, err)
		}
	}
}

func TestTheCertificateFollowsASymlinkSwap(t *testing.T) {
	mount, first, second := t.TempDir(), t.TempDir(), t.TempDir()
	newPair(t, first, "first")
	newPair(t, second, "second")
	data, files := filepath.Join(mount, "..data"), pairIn(mount)
	must(t, os.Symlink(first, data))
	must(t, os.Symlink("..data/tls.crt", files.CertFile))
	must(t, os.Symlink("..data/tls.key", files.KeyFile))
	cfg, err := files.Load()
	must(t, err)
	equal(t, served(t, cfg), "first")

	must(t, os.Symlink(second, data+"_tmp"))
	must(t, os.Rename(data+"_tmp", data))
	equal(t, served(t, cfg), "second")
}

func TestAHalfWrittenPairKeepsTheOldCertificate(t *testing.T) {
	files, next := newPair(t, t.TempDir(), "old"), newPair(t, t.TempDir(), "new")
	cfg, err := files.Load()
	must(t, err)
	leaf, err := os.ReadFile(next.CertFile)
	must(t, err)

	must(t, os.Remove(files.KeyFile))
	equal(t, served(t, cfg), "old")
	must(t, os.Rename(next.KeyFile, files.KeyFile))
	equal(t, served(t, cfg), "old")
	write(t, files.CertFile, string(leaf)+string(leaf[:100]))
	equal(t, served(t, cfg), "old")
	write(t, files.CertFile, string(leaf))
	equal(t, served(t, cfg), "new")
}

func TestAClientTrustsItsCAFileAndShowsItsNewestCertificate(t *testing.T) {
	serverFiles, clientDir := newPair(t, t.TempDir(), "server"), t.TempDir()
	server, err := serverFiles.Load()
	must(t, err)
	server.ClientAuth = tls.RequireAnyClientCert
	listener, err := tls.Listen("tcp", "127.0.0.1:0", server)
	must(t, err)
	defer func() { _ = listener.Close() }()

	own := newPair(t, clientDir, "at-start")
	client, err := ClientTLS{CAFile: serverFiles.CertFile, CertFile: own.CertFile, KeyFile: own.KeyFile}.Load()
	must(t, err)
	client.ServerName = "server"
	newPair(t, clientDir, "renewed")

	dialled := make(chan error, 1)
	go func() {
		conn, err := (&tls.Dialer{Config: client}).DialContext(t.Context(), "tcp", listener.Addr().String())
		dialled <- err
		if err == nil {
			_, _ = conn.Read(make([]byte, 1))
			_ = conn.Close()
		}
	}()
	conn, err := listener.Accept()
	must(t, err)
	defer func() { _ = conn.Close() }()
	accepted, _ := conn.(*tls.Conn)
	must(t, accepted.HandshakeContext(t.Context()))
	must(t, <-dialled)
	equal(t, accepted.ConnectionState().PeerCertificates[0].DNSNames, []string{"renewed"})
}

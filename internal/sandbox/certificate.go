package sandbox

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// certificate is self-signed for 127.0.0.1, so it is also its own authority.
type certificate struct {
	certFile, keyFile string
}

func certificateIn(dir string) certificate {
	return certificate{certFile: filepath.Join(dir, "cert.pem"), keyFile: filepath.Join(dir, "key.pem")}
}

func (c certificate) create(name string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().AddDate(10, 0, 0),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
		KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageCertSign,
	}
	template.Subject.CommonName = name
	der, certErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(key)
	if err := errors.Join(certErr, keyErr); err != nil {
		return err
	}
	return errors.Join(
		os.WriteFile(c.keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), 0o600),
		os.WriteFile(c.certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
}

// clientConfig trusts this certificate alone, and presents it to a server that asks for one.
func (c certificate) clientConfig() (*tls.Config, error) {
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	roots.AddCert(pair.Leaf)
	return &tls.Config{RootCAs: roots, Certificates: []tls.Certificate{pair}}, nil
}

// keystoneCertificate is the one that every Keystone with TLS presents. It is
// kept in the user's cache, so that a program can trust a Keystone that another started.
var keystoneCertificate = sync.OnceValues(func() (certificate, error) {
	dir, err := cached("keystone-tls", func(dir string) error {
		return errors.Join(os.Mkdir(dir, 0o700), certificateIn(dir).create("sandbox keystone"))
	})
	return certificateIn(dir), err
})

// KeystoneTLS returns settings for a client that trust the sandbox's Keystones.
func KeystoneTLS() (*tls.Config, error) {
	c, err := keystoneCertificate()
	if err != nil {
		return nil, err
	}
	both, err := c.clientConfig()
	if err != nil {
		return nil, err
	}
	return &tls.Config{RootCAs: both.RootCAs}, nil
}

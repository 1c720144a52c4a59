package config

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"sync"
)

// Load returns the listener's TLS configuration, or nil if there is none. Each
// handshake gets the newest complete certificate and key that the files have held.
func (t TLS) Load() (*tls.Config, error) {
	if t == (TLS{}) {
		return nil, nil //nolint:nilnil // A nil *tls.Config is how net/http spells "none".
	}
	pair := &keyPair{files: t}
	if err := pair.refresh(); err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return pair.current(), nil },
	}, nil
}

// Load returns the TLS configuration for a client, or nil if nothing is set. The
// CA file takes the place of the system's authorities and is read once. The
// client certificate follows its files, as the listener's does.
func (t ClientTLS) Load() (*tls.Config, error) {
	if t == (ClientTLS{}) {
		return nil, nil //nolint:nilnil // A nil *tls.Config is how net/http spells "the default".
	}
	cfg := &tls.Config{MinVersion: tls.VersionTLS12}
	if t.CAFile != "" {
		var err error
		if cfg.RootCAs, err = readAuthorities(t.CAFile); err != nil {
			return nil, err
		}
	}
	if t.pair() != (TLS{}) {
		pair := &keyPair{files: t.pair()}
		if err := pair.refresh(); err != nil {
			return nil, err
		}
		cfg.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return pair.current(), nil }
	}
	return cfg, nil
}

func (t ClientTLS) pair() TLS { return TLS{CertFile: t.CertFile, KeyFile: t.KeyFile} }

func readAuthorities(path string) (*x509.CertPool, error) {
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(trimBOM(pem)) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return pool, nil
}

func trimBOM(pem []byte) []byte { return bytes.TrimPrefix(pem, []byte("\ufeff")) }

// keyPair is a certificate that follows its files. It compares their contents,
// which costs little beside a handshake and, unlike a time stamp or a watch,
// notices every way of replacing a file.
type keyPair struct {
	files TLS

	mu              sync.Mutex
	certPEM, keyPEM []byte
	certificate     *tls.Certificate
}

func (p *keyPair) current() *tls.Certificate {
	p.mu.Lock()
	defer p.mu.Unlock()
	_ = p.refresh() // Files in the middle of a change leave the last good pair in place.
	return p.certificate
}

func (p *keyPair) refresh() error {
	certPEM, certErr := os.ReadFile(p.files.CertFile)
	keyPEM, keyErr := os.ReadFile(p.files.KeyFile)
	if certErr != nil {
		return certErr
	}
	if keyErr != nil {
		return keyErr
	}
	if p.certificate != nil && bytes.Equal(certPEM, p.certPEM) && bytes.Equal(keyPEM, p.keyPEM) {
		return nil
	}
	certificate, err := tls.X509KeyPair(trimBOM(certPEM), trimBOM(keyPEM))
	if err == nil && bytes.Count(certPEM, []byte("-----BEGIN CERTIFICATE")) != len(certificate.Certificate) {
		err = errors.New("the chain is cut short")
	}
	if err != nil {
		return fmt.Errorf("%s and %s are not a certificate and its key: %w", p.files.CertFile, p.files.KeyFile, err)
	}
	p.certPEM, p.keyPEM, p.certificate = certPEM, keyPEM, &certificate
	return nil
}

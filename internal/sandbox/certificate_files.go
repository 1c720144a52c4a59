package sandbox

// CertificateFiles names the certificate that KeystoneTLS trusts, and its key, so
// that any other server on 127.0.0.1 can present it too.
func CertificateFiles() (certFile, keyFile string, err error) {
	c, err := keystoneCertificate()
	return c.certFile, c.keyFile, err
}

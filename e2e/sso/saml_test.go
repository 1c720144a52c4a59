//go:build matrix

package sso

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// samlRoot holds PHP and SimpleSAMLphp from Debian 12, the last release that has it.
const samlRoot sandbox.Debian = "12-saml"

// samlLogins are the people of testdata/simplesamlphp/authsources.php.
var samlLogins = map[string]string{"Zoë": "zoe", "李雷": "li"}

func TestTheSAMLRecipe(t *testing.T) {
	t.Parallel()
	s, dir := newSite(t, ""), t.TempDir()
	issuer := startSimpleSAMLphp(t, dir, s.url())
	writeSigningKey(t, filepath.Join(dir, "keystone"))
	recipe := harness.Must(sandbox.Example("apache-saml.conf", "https://cloud.example:5000", s.url(), "/etc/apache2/mellon", dir))(t)
	options := harness.Must(sandbox.WebSSO{Recipe: recipe, Module: "auth_mellon", Protocol: "saml2", IssuerAttribute: "MELLON_IDP"}.KeystoneOptions(s.url()))(t)
	button := sandbox.SSOProvider
	button.Protocol, button.LogoutURL = "saml2", s.url()+"/v3/mellon/logout?ReturnTo="+s.applications()
	c := startCampus(t, s, provider{
		issuer: issuer, nameAttribute: "MELLON_uid", button: button,
		prompt: "Enter your username and password",
		answer: func(f firefox, name string) {
			f.fill("username", samlLogins[name])
			f.fill("password", "secret")
			f.press("Login")
		},
	}, options)

	c.run(t, "two people grant in turn, each under their own name", func(c campus) { c.keepsNames("Zoë", "李雷") })
	c.run(t, "Back after a sign-out shows nothing of the account", campus.backAfterSignOutShowsNothing)
}

// startSimpleSAMLphp leaves the provider's metadata in dir, and returns its entity id.
func startSimpleSAMLphp(t *testing.T, dir, cloudURL string) string {
	t.Helper()
	// On another loopback address, a browser takes it for another site.
	address := "127.0.0.2:" + sandbox.Port(harness.Must(sandbox.FreeAddress())(t))
	issuer := "http://" + address
	writeSigningKey(t, filepath.Join(dir, "provider"))
	args := []string{"-n", "-S", address, "-t", harness.Must(samlRoot.File("/usr/share/simplesamlphp/www"))(t),
		"-d", "display_errors=0", "-d", "extension_dir=" + harness.Must(samlRoot.File("/usr/lib/php/20220829"))(t)}
	for _, extension := range []string{"ctype", "dom", "mbstring", "xml"} {
		args = append(args, "-d", "extension="+extension)
	}
	php := harness.Must(harness.Sandbox(t).Start(t.Context(), sandbox.Command{
		Name: "simplesamlphp", Path: harness.Must(samlRoot.Program("php8.2"))(t), Args: args,
		Env: []string{
			"SIMPLESAMLPHP_CONFIG_DIR=" + harness.Must(filepath.Abs("testdata/simplesamlphp"))(t),
			"PROVIDER_URL=" + issuer, "PROVIDER_DIR=" + dir, "CLOUD_URL=" + cloudURL,
		},
		Ready: sandbox.Accepts("tcp", address),
	}))(t)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("SimpleSAMLphp's log ends:\n%s", php.LogTail())
		}
	})
	metadata := harness.Must(sandbox.NewClient(issuer).Expect(t.Context(), sandbox.Get("", "/saml2/idp/metadata.php"), http.StatusOK))(t)
	harness.Check(t, os.WriteFile(filepath.Join(dir, "provider.xml"), metadata.Body, 0o600))
	return issuer
}

// writeSigningKey writes path.key and path.crt. Both SAML programs need RSA.
func writeSigningKey(t *testing.T, path string) {
	t.Helper()
	key := harness.Must(rsa.GenerateKey(rand.Reader, 2048))(t)
	template := &x509.Certificate{NotAfter: time.Now().AddDate(0, 0, 1)}
	template.Subject.CommonName = filepath.Base(path)
	for extension, block := range map[string]*pem.Block{
		".key": {Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)},
		".crt": {Type: "CERTIFICATE", Bytes: harness.Must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))(t)},
	} {
		harness.Check(t, os.WriteFile(path+extension, pem.EncodeToMemory(block), 0o600))
	}
}

package sandbox

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/oauthproxy/oauth-proxy/internal/config"
)

// SSOProvider is the entry of consent.sso for an IdentityProvider.
var SSOProvider = config.SSOProvider{Name: "Example University", IdentityProvider: "uni", Protocol: "openid"}

const ssoProviderPath = "/v3/OS-FEDERATION/identity_providers/uni"

// IdentityProvider is a running dev/idp, at which anyone can sign in under any name.
type IdentityProvider struct {
	// Issuer is on another loopback address than all else, so a browser takes it for another site.
	Issuer string
	secret string
}

// StartIdentityProvider builds and starts one.
func (s *Sandbox) StartIdentityProvider(ctx context.Context) (*IdentityProvider, error) {
	root, err := Root()
	if err != nil {
		return nil, err
	}
	path, err := StatePath("idp")
	if err != nil {
		return nil, err
	}
	if err := exclusively(path, func() error {
		_, err := Run(ctx, filepath.Join(root, "dev", "idp"), []string{"CGO_ENABLED=0"}, "go", "build", "-buildvcs=false", "-o", path, ".")
		return err
	}); err != nil {
		return nil, err
	}
	address, err := FreeAddress()
	if err != nil {
		return nil, err
	}
	address = "127.0.0.2:" + Port(address)
	p := &IdentityProvider{Issuer: "http://" + address + "/oidc", secret: UniqueName("secret")}
	_, err = s.Start(ctx, Command{
		Name: "idp", Dir: s.Dir, Path: path, Args: []string{"-listen", address, "-client-secret", p.secret}, Ready: Accepts("tcp", address),
	})
	return p, err
}

// Example returns a file of deploy/examples, with each old text replaced by the new one after it.
func Example(name string, oldAndNew ...string) (string, error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	text, err := os.ReadFile(filepath.Join(root, "deploy", "examples", name))
	return strings.NewReplacer(oldAndNew...).Replace(string(text)), err
}

// SSOLogoutURL is the sign-out address that apache-sso.conf gives, for a proxy at publicURL.
func SSOLogoutURL(publicURL string) string {
	return publicURL + "/v3/redirect_uri?logout=" + publicURL + "/v3/OS-OAUTH1/applications"
}

// SSOProviderAt is SSOProvider with that sign-out address.
func SSOProviderAt(publicURL string) config.SSOProvider {
	p := SSOProvider
	p.LogoutURL = SSOLogoutURL(publicURL)
	return p
}

// KeystoneOptions sets a Keystone up for this provider as the manual does, behind a proxy at publicURL.
// If that has a prefix, the proxy's keystone.url must end with it too.
func (p *IdentityProvider) KeystoneOptions(publicURL string) (KeystoneOptions, error) {
	public, err := url.Parse(publicURL)
	if err != nil {
		return KeystoneOptions{}, err
	}
	recipe, err := Example("apache-sso.conf",
		"https://sso.example", p.Issuer, "CLIENT_SECRET", p.secret, "A_LONG_RANDOM_TEXT", UniqueName("passphrase"),
		"OIDCRedirectURI ", "OIDCRedirectURI "+public.Path, "WSGIScriptAlias / ", "WSGIScriptAlias "+cmp.Or(public.Path, "/")+" ")
	if err != nil {
		return KeystoneOptions{}, err
	}
	return WebSSO{Recipe: recipe, Module: "auth_openidc", Protocol: "openid", IssuerAttribute: "OIDC-iss"}.KeystoneOptions(publicURL)
}

// WebSSO is one way in which Apache signs people in for Keystone.
type WebSSO struct {
	// Recipe is a file of deploy/examples, filled in. Module is the Apache module that it configures.
	Recipe, Module string
	// Protocol is the id in Keystone. IssuerAttribute is the variable in which Apache names the provider.
	Protocol, IssuerAttribute string
}

// KeystoneOptions sets a Keystone up with the recipe, behind a proxy at publicURL.
func (w WebSSO) KeystoneOptions(publicURL string) (KeystoneOptions, error) {
	root, err := Root()
	examples := filepath.Join(root, "deploy", "examples")
	recipe := strings.ReplaceAll(w.Recipe, "/usr/local/lib/keystone_names.py", "${APPLICATION}")
	return KeystoneOptions{
		Server: Apache, Workers: 1,
		ApacheModules: []string{"authn_core", "authz_user", w.Module},
		ApacheConf: fmt.Sprintf("Define APPLICATION %q\n<VirtualHost ${ADDRESS}>\n%s</VirtualHost>\n",
			filepath.Join(examples, "keystone_names.py"), recipe),
		Conf: strings.Join([]string{
			"[auth]", "methods = password,token,totp,application_credential," + w.Protocol,
			"[" + w.Protocol + "]", "remote_id_attribute = " + w.IssuerAttribute,
			"[oslo_middleware]", "enable_proxy_headers_parsing = true",
			"[federation]", "trusted_dashboard = " + publicURL + "/v3/OS-OAUTH1/sso",
			"sso_callback_template = " + filepath.Join(examples, "sso_callback_template.html"),
		}, "\n"),
	}, err
}

// Federate registers the provider, and maps all who sign in there into a new group, whose id it returns.
func (a *Admin) Federate(ctx context.Context, p *IdentityProvider) (groupID string, err error) {
	return a.FederateWith(ctx, p.Issuer, "openid", "OIDC-preferred_username")
}

// FederateWith is Federate for any provider. nameAttribute is the variable in which Apache names the person.
func (a *Admin) FederateWith(ctx context.Context, issuer, protocol, nameAttribute string) (groupID string, err error) {
	group, err := a.create(ctx, "group", UniqueName("students"), "")
	if err != nil {
		return "", err
	}
	rule := fmt.Sprintf(`{"remote":[{"type":%q}],"local":[{"user":{"name":"{0}"},"group":{"id":%q}}]}`, nameAttribute, group.ID)
	for _, put := range []struct{ path, body string }{
		{ssoProviderPath, `{"identity_provider":{"enabled":true,"domain_id":"default","remote_ids":[` + Quote(issuer) + `]}}`},
		{"/v3/OS-FEDERATION/mappings/uni", `{"mapping":{"rules":[` + rule + `]}}`},
		{ssoProviderPath + "/protocols/" + protocol, `{"protocol":{"mapping_id":"uni"}}`},
	} {
		if err := a.Call(ctx, http.MethodPut, put.path, put.body, http.StatusCreated); err != nil {
			return "", err
		}
	}
	return group.ID, nil
}

// SetAuthorizationTTL makes Keystone remember the provider's groups for so many minutes after a sign-in.
func (a *Admin) SetAuthorizationTTL(ctx context.Context, minutes int) error {
	return a.Call(ctx, http.MethodPatch, ssoProviderPath, fmt.Sprintf(`{"identity_provider":{"authorization_ttl":%d}}`, minutes), http.StatusOK)
}

// AgeMemberships moves every sign-in with a mapped group so many minutes into the past.
func (k *Keystone) AgeMemberships(ctx context.Context, minutes int) error {
	return runSQL(ctx, k.Backend.Dir,
		fmt.Sprintf("UPDATE keystone.expiring_user_group_membership SET last_verified = last_verified - INTERVAL %d MINUTE", minutes))
}

// GrantGroup gives a group a role, by name, on a project.
func (a *Admin) GrantGroup(ctx context.Context, groupID, projectID, role string) error {
	roleID, err := a.RoleID(ctx, role)
	if err != nil {
		return err
	}
	return a.Call(ctx, http.MethodPut, "/v3/projects/"+projectID+"/groups/"+groupID+"/roles/"+roleID, "", http.StatusNoContent)
}

// EndTLS makes Keystone's Apache also end TLS in front of a proxy, with the recipe
// of deploy/examples. It returns the file of the authority that clients must trust.
func (o *KeystoneOptions) EndTLS(publicAddress, proxyAddress string) (caFile string, err error) {
	c, err := keystoneCertificate()
	if err != nil {
		return "", err
	}
	recipe, err := Example("apache.conf", "Listen 5000", "Listen "+publicAddress, "*:5000", publicAddress, "127.0.0.1:5001", proxyAddress,
		"/etc/ssl/private/cloud.example.pem", c.certFile+"\nSSLCertificateKeyFile "+c.keyFile)
	o.ApacheModules = append(o.ApacheModules, "ssl", "headers", "proxy", "proxy_http")
	o.ApacheConf += recipe
	return c.certFile, err
}

// CreateLoginConsumer makes the consumer that an operator publishes for `os-oauth login`.
func (c *Client) CreateLoginConsumer(ctx context.Context, adminToken string) (Credentials, error) {
	consumer, err := c.Consumer(ctx, CreateConsumer(adminToken, "Command-line tools"))
	if err != nil {
		return Credentials{}, err
	}
	_, err = c.Expect(ctx, Request{
		Method: http.MethodPatch, Path: "/v3/OS-OAUTH1/consumers/" + consumer.Key + "/settings", Token: adminToken,
		Body: `{"settings":{"callbacks":["http://127.0.0.1/callback","oob"],"roles":["member","reader"]}}`,
	}, http.StatusOK)
	return consumer, err
}

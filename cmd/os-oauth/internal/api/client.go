package api

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/gophercloud/gophercloud/v2"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

// Client reaches one identity endpoint.
type Client struct {
	v3        *url.URL
	userAgent string
	transport http.RoundTripper
}

// New returns a client that honours the endpoint's certificates and HTTPS_PROXY.
func New(endpoint clouds.Endpoint, userAgent string) (*Client, error) {
	v3, err := parseAuthURL(endpoint.AuthURL)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, MaxIdleConnsPerHost: LookupsAtOnce}
	if v3.Scheme == "https" {
		if transport.TLSClientConfig, err = tlsConfig(endpoint); err != nil {
			return nil, err
		}
	}
	return &Client{v3: v3, userAgent: userAgent, transport: transport}, nil
}

// AuthURL returns the endpoint in the form that every tool takes, ending in /v3.
func (c *Client) AuthURL() string { return c.v3.String() }

// Host returns the name of the endpoint's host.
func (c *Client) Host() string { return c.v3.Hostname() }

// InClear reports whether secrets would cross a network without TLS.
func (c *Client) InClear() bool {
	address, err := netip.ParseAddr(c.v3.Hostname())
	return c.v3.Scheme == "http" && c.v3.Hostname() != "localhost" && (err != nil || !address.IsLoopback())
}

// ApplicationsPage is where a person sees and revokes their grants.
func (c *Client) ApplicationsPage() string { return c.url("OS-OAUTH1", "applications") }

// SameAddress reports whether two auth URLs are spellings of one endpoint.
func SameAddress(a, b string) bool {
	first, firstErr := parseAuthURL(a)
	second, secondErr := parseAuthURL(b)
	return a == b || firstErr == nil && secondErr == nil && first.String() == second.String()
}

func parseAuthURL(given string) (*url.URL, error) {
	if given == "" {
		return nil, errors.New("the cloud's address is missing: give --os-auth-url, OS_AUTH_URL, or auth_url in clouds.yaml")
	}
	u, err := url.Parse(strings.TrimRight(strings.TrimSpace(given), "/"))
	switch {
	case err != nil, u.Scheme != "https" && u.Scheme != "http", u.Hostname() == "":
		return nil, errors.New("the auth URL must look like https://cloud.example:5000")
	case u.User != nil, u.RawQuery != "", u.ForceQuery, u.Fragment != "":
		return nil, errors.New("the auth URL must have no user, query or fragment")
	case strings.HasSuffix(u.Path, "/v2.0"):
		return nil, errors.New("the auth URL names Identity v2.0, which has no OAuth: use /v3")
	}
	u.Host = strings.TrimSuffix(strings.ToLower(u.Host), map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
	if strings.HasSuffix(u.Path, "/v3") {
		return u, nil
	}
	return url.Parse(u.String() + "/v3")
}

func tlsConfig(endpoint clouds.Endpoint) (*tls.Config, error) {
	config := &tls.Config{InsecureSkipVerify: endpoint.Insecure} //nolint:gosec // the user's own choice, as in the openstack command
	if endpoint.CACert != "" && !endpoint.Insecure {
		bundle, err := readBundle(endpoint.CACert)
		if err != nil {
			return nil, fmt.Errorf("cannot read the CA certificates: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM([]byte(strings.TrimPrefix(string(bundle), "\ufeff"))) {
			return nil, fmt.Errorf("%s holds no CA certificate in PEM form", endpoint.CACert)
		}
	}
	if endpoint.Cert != "" {
		certificate, err := tls.LoadX509KeyPair(endpoint.Cert, cmp.Or(endpoint.Key, endpoint.Cert))
		if err != nil {
			return nil, fmt.Errorf("cannot read the client certificate %s: %w", endpoint.Cert, err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}

// readBundle reads a file, or all files of a directory, as Python's requests does.
func readBundle(path string) (bundle []byte, err error) {
	entries, err := os.ReadDir(path)
	if err != nil {
		return os.ReadFile(path)
	}
	for _, entry := range entries {
		content, _ := os.ReadFile(filepath.Join(path, entry.Name())) // such a directory often has dead links
		bundle = append(append(bundle, content...), '\n')
	}
	return bundle, nil
}

// url joins path segments under /v3. Ids from a user must have passed CheckID.
func (c *Client) url(segments ...string) string {
	address := c.AuthURL()
	for _, segment := range segments {
		address += "/" + url.PathEscape(segment)
	}
	return address
}

// CheckID refuses an id that would turn a request into one for another path.
// An empty one is most often a shell variable that was not set.
func CheckID(what, id string) error {
	if strings.TrimSpace(id) == "" {
		return fmt.Errorf("the %s id is empty", what)
	}
	if id == "." || id == ".." || strings.ContainsAny(id, `/\`) {
		return fmt.Errorf("%q is not a %s id", id, what)
	}
	return nil
}

// service returns a gophercloud client that sends the token, if there is one.
// It ignores the catalog, whose identity endpoint may be out of reach.
func (c *Client) service(token clouds.Secret) *gophercloud.ServiceClient {
	provider := &gophercloud.ProviderClient{HTTPClient: http.Client{Transport: &checked{client: c}}, TokenID: string(token)}
	return &gophercloud.ServiceClient{ProviderClient: provider, Endpoint: c.AuthURL() + "/"}
}

package harness

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"sync"
	"testing"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// sharedBox holds what the tests of one package have in common. Each part starts when it is first needed.
var sharedBox *sandbox.Sandbox

// Main runs the tests, stops the shared cloud and exits.
func Main(m *testing.M) {
	var err error
	if sharedBox, err = sandbox.New(); err == nil {
		err = trustKeystone()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	if err := sharedBox.Close(); err != nil {
		fmt.Fprintln(os.Stderr, "FAIL: the shared cloud:", err)
		code = 1
	}
	os.Exit(code)
}

// trustKeystone lets a test's own relays and clients reach a Keystone with TLS.
func trustKeystone() (err error) {
	if sandbox.KeystoneServer(os.Getenv(sandbox.ServerVariable)) == sandbox.ApacheTLS {
		http.DefaultTransport.(*http.Transport).TLSClientConfig, err = sandbox.KeystoneTLS()
	}
	return err
}

// reused names the file of a Keystone from `make keystone`, or is empty.
var reused = os.Getenv(sandbox.ReuseVariable)

var ownKeystone = sync.OnceValues(func() (*sandbox.Keystone, error) {
	if sharedBox == nil {
		return nil, errors.New("TestMain must call harness.Main")
	}
	return sharedBox.StartKeystone(context.Background(), sandbox.KeystoneOptions{})
})

var sharedKeystone = sync.OnceValues(func() (*sandbox.Keystone, error) {
	if sharedBox == nil || reused == "" {
		return ownKeystone()
	}
	return sandbox.Attach(context.Background(), reused)
})

var sharedBuiltin = sync.OnceValues(func() (*sandbox.Keystone, error) {
	k, err := sharedKeystone()
	if err != nil {
		return nil, err
	}
	return sharedBox.StartSibling(context.Background(), k, sandbox.KeystoneOptions{BuiltinOAuth: true})
})

var catalogCloud = sync.OnceValues(func() (*sandbox.Cloud, error) {
	k, err := ownKeystone()
	if err != nil {
		return nil, err
	}
	cloud, err := sharedBox.StartCloud(context.Background(), k, patient)
	if err != nil {
		return nil, err
	}
	return cloud, k.Admin.PointCatalog(context.Background(), cloud.Proxy.URL)
})

// A reused Keystone serves other test runs too, so its catalog is left alone.
var sharedCloud = sync.OnceValues(func() (*sandbox.Cloud, error) {
	if reused == "" {
		return catalogCloud()
	}
	k, err := sharedKeystone()
	if err != nil {
		return nil, err
	}
	return sharedBox.StartCloud(context.Background(), k, patient)
})

// patient keeps a busy machine from looking like a Redis outage.
func patient(c *config.Config) { c.Redis.Timeout = Patience / 6 }

// Keystone returns the shared Keystone, which has no OAuth1. Tests must not stop it.
func Keystone(t testing.TB) *sandbox.Keystone {
	t.Helper()
	return Must(sharedKeystone())(t)
}

// Builtin returns a shared sibling of Keystone with its own OAuth1 enabled.
func Builtin(t testing.TB) *sandbox.Keystone {
	t.Helper()
	return Must(sharedBuiltin())(t)
}

// Sibling starts a Keystone for this test alone, on the shared Keystone's database.
func Sibling(t testing.TB, options sandbox.KeystoneOptions) *sandbox.Keystone {
	t.Helper()
	return Must(Sandbox(t).StartSibling(t.Context(), Keystone(t), options))(t)
}

// Sandbox returns a sandbox that closes with the test.
func Sandbox(t testing.TB) *sandbox.Sandbox {
	t.Helper()
	box := Must(sandbox.New())(t)
	t.Cleanup(func() {
		if err := box.Close(); err != nil {
			t.Error(err)
		}
	})
	return box
}

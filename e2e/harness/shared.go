package harness

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// reuseVariable, when set, makes the tests use the Keystone that `make up` left running.
const reuseVariable = "SANDBOX_REUSE"

// shared holds what the tests of one package have in common. Each part starts when it is first needed.
var shared struct {
	box *sandbox.Sandbox
	// restoreCatalog gives a reused Keystone its catalog back.
	restoreCatalog func() error
}

// Main runs the tests, stops the shared cloud and exits.
func Main(m *testing.M) {
	var err error
	if shared.box, err = sandbox.New(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	if shared.restoreCatalog != nil {
		err = shared.restoreCatalog()
	}
	if err := errors.Join(err, shared.box.Close()); err != nil {
		fmt.Fprintln(os.Stderr, "FAIL: the shared cloud:", err)
		code = 1
	}
	os.Exit(code)
}

var sharedKeystone = sync.OnceValues(func() (*sandbox.Keystone, error) {
	if shared.box == nil {
		return nil, errors.New("TestMain must call harness.Main")
	}
	if os.Getenv(reuseVariable) != "" {
		return sandbox.Attach(context.Background())
	}
	return shared.box.StartKeystone(context.Background(), sandbox.KeystoneOptions{})
})

var sharedBuiltin = sync.OnceValues(func() (*sandbox.Keystone, error) {
	k, err := sharedKeystone()
	if err != nil {
		return nil, err
	}
	return shared.box.StartSibling(context.Background(), k, sandbox.KeystoneOptions{BuiltinOAuth: true})
})

var sharedCloud = sync.OnceValues(func() (*sandbox.Cloud, error) {
	ctx := context.Background()
	k, err := sharedKeystone()
	if err != nil {
		return nil, err
	}
	cloud, err := shared.box.StartCloud(ctx, k, patient)
	if err != nil {
		return nil, err
	}
	if os.Getenv(reuseVariable) != "" {
		before, err := k.Admin.CatalogURL(ctx)
		if err != nil {
			return nil, err
		}
		shared.restoreCatalog = func() error { return k.Admin.PointCatalog(ctx, before) }
	}
	return cloud, k.Admin.PointCatalog(ctx, cloud.Proxy.URL)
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

// Sibling starts a uWSGI for this test alone, on the shared Keystone's database.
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

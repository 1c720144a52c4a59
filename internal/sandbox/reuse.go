package sandbox

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
)

// ReuseVariable makes tests attach to a Keystone, when it holds a path from Publish.
const ReuseVariable = "SANDBOX_REUSE"

// publishedKeystone is what another program needs in order to use a running Keystone.
type publishedKeystone struct {
	URL     string
	Backend Backend
}

// Publish writes a file with which other programs can Attach to k, and returns its path.
func (k *Keystone) Publish() (string, error) {
	data, err := json.Marshal(publishedKeystone{URL: k.URL, Backend: k.Backend})
	if err != nil {
		return "", err
	}
	path := filepath.Join(k.Backend.Dir, "keystone.json")
	return path, os.WriteFile(path, data, 0o600)
}

// Attach returns the Keystone that was published at path.
func Attach(ctx context.Context, path string) (*Keystone, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("no Keystone to reuse; run `make keystone`, or unset %s: %w", ReuseVariable, err)
	}
	var published publishedKeystone
	if err := json.Unmarshal(data, &published); err != nil {
		return nil, fmt.Errorf("read %s: %w", path, err)
	}
	published.Backend.Version = cmp.Or(published.Backend.Version, hostKeystone())
	if want := KeystoneVersion(os.Getenv(KeystoneVariable)); want != "" && want != published.Backend.Version {
		return nil, fmt.Errorf("%s asks for Keystone %s, but %s names a Keystone %s", KeystoneVariable, want, ReuseVariable, published.Backend.Version)
	}
	// Another program may have the port of a Keystone that was killed, but not its socket.
	if err := Accepts("unix", databaseSocket(published.Backend.Dir))(ctx); err != nil {
		return nil, fmt.Errorf("the Keystone of %s is gone: %w", path, err)
	}
	admin, err := LoginAdmin(ctx, published.URL)
	if err != nil {
		return nil, fmt.Errorf("the Keystone of %s does not answer: %w", path, err)
	}
	return &Keystone{URL: published.URL, Backend: published.Backend, Admin: admin}, nil
}

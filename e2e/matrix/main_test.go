//go:build matrix

package matrix

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// configDir returns a new directory that holds one file.
func configDir(t *testing.T, name, content string) string {
	t.Helper()
	dir := t.TempDir()
	harness.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	return dir
}

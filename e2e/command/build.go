package command

import (
	"context"
	"path/filepath"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// Build builds os-oauth into the directory, and returns its path. To catch the
// address that "login" opens, run it with BROWSER set to a program of your own.
func Build(ctx context.Context, dir string) (string, error) {
	root, err := sandbox.Root()
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "os-oauth")
	_, err = sandbox.Run(ctx, root, []string{"CGO_ENABLED=0"}, "go", "build", "-buildvcs=false", "-o", path, "./cmd/os-oauth")
	return path, err
}

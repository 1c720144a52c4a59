package sandbox

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
)

// ReleasedCommit is the latest release, 0.1.0. What worked with it must keep
// working: the upgrade tests and the compatibility gates compare with it.
const ReleasedCommit = "9ee1f7f57729d11f3756575d979cec1a24b4e17b"

// ReleasedSource returns a directory with the files of ReleasedCommit. It is
// taken from git's history once, and kept in the user's cache. Do not change it.
func ReleasedSource(ctx context.Context) (string, error) {
	return cached("source-"+ReleasedCommit, func(dir string) error { return exportCommit(ctx, ReleasedCommit, dir) })
}

func exportCommit(ctx context.Context, commit, dir string) error {
	root, err := Root()
	if err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	archive := filepath.Join(dir, "source.tar")
	if _, err := Run(ctx, root, nil, "git", "archive", "--output", archive, commit); err != nil {
		return fmt.Errorf("the released commit %.7s must be in this clone's history; in a shallow clone, run `git fetch --unshallow`: %w", commit, err)
	}
	if _, err := Run(ctx, dir, nil, "tar", "--no-same-owner", "-xf", archive); err != nil {
		return err
	}
	return os.Remove(archive)
}

// ReleasedBinary builds cmd/oauth-proxy of ReleasedCommit, once for all clones,
// and returns its path. As with Binary, it has the race detector if the calling
// program has, so that the two share their compiled dependencies.
func ReleasedBinary(ctx context.Context) (string, error) {
	source, err := ReleasedSource(ctx)
	if err != nil {
		return "", err
	}
	return cached(binaryName()+"-"+ReleasedCommit, func(path string) error { return buildProxy(ctx, source, path) })
}

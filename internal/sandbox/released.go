package sandbox

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
)

// Release is a published version. Programs that were written for any release,
// and the data that it stored, must keep working.
type Release struct {
	Version, Commit string
}

var (
	// FirstRelease has no os-oauth, and cannot make a trust on Keystone 27.
	FirstRelease = Release{"0.1.0", "9ee1f7f57729d11f3756575d979cec1a24b4e17b"}
	// LatestRelease is the only one that can run beside this version, and the
	// only one to go back to. dev/mk/deploy.mk reads this line.
	LatestRelease = Release{"0.2.0", "bd92dbd2e075436514f7a7c6e119952315c664a4"}
	// Releases are all of them, oldest first.
	Releases = []Release{FirstRelease, LatestRelease}
)

// Source returns a directory with the release's files. It is taken from git's
// history once, and kept in the user's cache. Do not change it.
func (r Release) Source(ctx context.Context) (string, error) {
	return cached("source-"+r.Commit, func(dir string) error { return exportCommit(ctx, r.Commit, dir) })
}

// Binary builds one of the release's commands, once for all clones, and returns
// its path. It has the race detector if the calling program has, so that the
// two share their compiled dependencies.
func (r Release) Binary(ctx context.Context, command string) (string, error) {
	source, err := r.Source(ctx)
	if err != nil {
		return "", err
	}
	return cached(binaryName(command)+"-"+r.Commit, func(path string) error { return buildCommand(ctx, source, command, path) })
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

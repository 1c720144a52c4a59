package main

import (
	"cmp"
	"context"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// version is a release or the working tree.
type version struct {
	source string
	// proxy and command are the paths of oauth-proxy and os-oauth. The first release has no command.
	proxy, command string
}

func presentVersion(ctx context.Context) (version, error) {
	source, sourceErr := sandbox.Root()
	proxy, proxyErr := sandbox.Binary(ctx)
	command, commandErr := sandbox.CommandBinary(ctx, "os-oauth")
	return version{source, proxy, command}, cmp.Or(sourceErr, proxyErr, commandErr)
}

func releasedVersion(ctx context.Context, release sandbox.Release) (v version, err error) {
	if v.source, err = release.Source(ctx); err != nil {
		return v, err
	}
	if v.proxy, err = release.Binary(ctx, "oauth-proxy"); err != nil || release == sandbox.FirstRelease {
		return v, err
	}
	v.command, err = release.Binary(ctx, "os-oauth")
	return v, err
}

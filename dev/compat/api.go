package main

import (
	"context"
	"os"
	"path/filepath"
	"strings"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

var publicPackages = []string{"oauth", "cache", "keystone", "proxy"}

// incompatibleAPI asks apidiff, which reports in its output and not in its status.
func incompatibleAPI(ctx context.Context, released, present version) ([]string, error) {
	dir, err := os.MkdirTemp("", "oauth-compat-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	var breaks []string
	for _, name := range publicPackages {
		before, now := filepath.Join(dir, name+".released"), filepath.Join(dir, name+".present")
		for file, v := range map[string]version{before: released, now: present} {
			if _, err := sandbox.Run(ctx, v.source, nil, "apidiff", "-w", file, "./"+name); err != nil {
				return nil, err
			}
		}
		report, err := sandbox.Run(ctx, dir, nil, "apidiff", "-incompatible", before, now)
		if err != nil {
			return nil, err
		}
		for line := range strings.Lines(string(report)) {
			breaks = append(breaks, name+": "+strings.Trim(line, "- \n"))
		}
	}
	return breaks, nil
}

package main

import (
	"context"
	"strings"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// publishLogin runs "os-oauth consumer publish" as an operator would, and returns the line that it prints for users.
func publishLogin(ctx context.Context, proxyURL, adminToken string) (string, error) {
	binary, err := sandbox.CommandBinary(ctx, "os-oauth")
	if err != nil {
		return "", err
	}
	line, err := sandbox.Run(ctx, "", []string{"OS_AUTH_URL=" + proxyURL, "OS_TOKEN=" + adminToken}, binary, "consumer", "publish")
	return strings.TrimSpace(string(line)), err
}

//go:build e2e

package faults

import (
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

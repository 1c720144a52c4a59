//go:build e2e

package clients

import (
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

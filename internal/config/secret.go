package config

import "github.com/oauthproxy/oauth-proxy/oauth"

// Secret is a setting that must not be printed.
type Secret = oauth.Secret

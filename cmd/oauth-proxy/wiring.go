package main

import (
	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/server"
	"github.com/oauthproxy/oauth-proxy/keystone"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func newStore(cfg config.Config, log zerolog.Logger) (*cache.Store, error) {
	c := cfg.Redis
	tlsConfig, err := c.TLS.Load()
	if err != nil {
		return nil, err
	}
	return cache.New(cache.Options{
		URL:              c.URL,
		Mode:             c.Mode,
		Addresses:        c.Addresses,
		Username:         c.Username,
		Password:         c.Password,
		SentinelMaster:   c.Sentinel.MasterName,
		SentinelUsername: c.Sentinel.Username,
		SentinelPassword: c.Sentinel.Password,
		TLS:              tlsConfig,
		KeyPrefix:        c.KeyPrefix,
		Timeout:          c.Timeout,
		WaitReplicas:     c.WaitReplicas,
		Keys:             cfg.Keys(),
		Log:              log,
	})
}

func newKeystone(cfg config.Config, log zerolog.Logger) (*keystone.Client, error) {
	c := cfg.Keystone
	tlsConfig, err := c.TLS.Load()
	if err != nil {
		return nil, err
	}
	return keystone.New(keystone.Options{
		URL:                c.URL,
		Username:           c.Username,
		UserDomainName:     c.UserDomainName,
		Password:           func() oauth.Secret { return currentPassword(c) },
		Timeout:            c.Timeout,
		MaxWaiting:         (cfg.HTTP.MaxConnections + 1) / 2,
		MaxConcurrentMints: c.MaxConcurrentMints,
		ReadAnswer:         server.ReadAnswer,
		TLS:                tlsConfig,
		Log:                log,
	}), nil
}

// currentPassword falls back on the one read at the start while its file is being replaced.
func currentPassword(c config.Keystone) oauth.Secret {
	if c.PasswordFile != "" {
		if password, err := config.ReadSecretFile(c.PasswordFile); err == nil {
			return password
		}
	}
	return c.Password
}

func serviceOptions(cfg config.Config, log zerolog.Logger) oauth.Options {
	return oauth.Options{
		RequestTokenTTL:         cfg.OAuth.RequestTokenTTL,
		AccessTokenTTL:          cfg.OAuth.AccessTokenTTL,
		ClockSkew:               cfg.OAuth.ClockSkew,
		TokenReuse:              cfg.OAuth.TokenReuse,
		RateLimit:               cfg.OAuth.RateLimit,
		MaxPendingRequestTokens: cfg.OAuth.MaxPendingRequestTokens,
		AdminProjectID:          cfg.Keystone.AdminProjectID,
		ExpirySweep:             cfg.OAuth.ExpirySweep,
		DeletionsPerHour:        cfg.OAuth.DeletionsPerHour,
		ProjectOptional:         cfg.OAuth.ConsentPage,
		KeystoneTimeout:         cfg.Keystone.Timeout,
		Policy: oauth.Policy{
			AdminRoles:       cfg.Policy.AdminRoles,
			ReaderRoles:      cfg.Policy.ReaderRoles,
			AuthorizeRoles:   cfg.Policy.AuthorizeRoles,
			UserConsumers:    cfg.Policy.UserConsumers,
			ExtraAuthMethods: cfg.Policy.ExtraAuthMethods,
			UndelegableRoles: cfg.Policy.UndelegableRoles,
		},
		Log: log,
	}
}

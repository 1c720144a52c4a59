package config

import (
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
)

const (
	maxKeystoneTimeout = 2 * time.Minute
	// maxExpirySweep leaves most of the 24 hours by which a trust outlasts its
	// access token. Once a trust has expired, the proxy can no longer delete it.
	maxExpirySweep = 6 * time.Hour
	// maxDuration keeps sums of lifetimes and margins far from overflow.
	maxDuration = 10 * 365 * 24 * time.Hour

	notAKey = `is not the base64 of 32 bytes; make a key with "oauth-proxy keygen"`
)

// mayBeZero lists the numbers for which 0 has a meaning. All others must be positive.
var mayBeZero = []string{
	"http.shutdown_delay", "redis.wait_replicas", "oauth.access_token_ttl",
	"oauth.token_reuse", "oauth.expiry_sweep", "oauth.rate_limit", "oauth.max_pending_request_tokens",
	"oauth.deletions_per_hour", "keystone.max_concurrent_mints",
}

// unfitForPrefix matches braces, which would choose a Cluster slot, and what SCAN
// and ACL patterns give a meaning to.
var unfitForPrefix = regexp.MustCompile(`[{}*?\[\]\\\s\pC]`)

// validate reports what is wrong with c, and normalises its URLs.
func (l *loader) validate(c *Config) {
	l.validateNumbers()
	l.validateListeners(c)
	l.oneOf("log.level", &c.Log.Level, "debug", "info", "warn", "error")
	l.oneOf("log.format", &c.Log.Format, "json", "console")
	l.validateKeystone(&c.Keystone, c.Listen)
	l.validateRedis(&c.Redis)
	l.validateConsent(c)

	l.requireSecret("encryption_keys", len(c.EncryptionKeys) > 0, c.EncryptionKeysFile)
	for i, key := range c.EncryptionKeys {
		if decodeKey(key) == nil {
			l.report(entry("encryption_keys", i), notAKey)
		}
	}
	if len(c.Policy.AdminRoles) == 0 {
		l.report("policy.admin_roles", "must name at least one role")
	}
	// A name that only looks right would match no role, and so forbid nothing.
	for i, role := range c.Policy.UndelegableRoles {
		if strings.ContainsFunc(role, isInvisible) {
			l.report(entry("policy.undelegable_roles", i), "holds a no-break space or an invisible character; type the name again")
		}
	}
	if slices.Contains(c.Policy.ExtraAuthMethods, "oauth1") {
		l.report("policy.extra_auth_methods", "must not hold oauth1: a consumer could then act as the user in person")
	}
}

func isInvisible(r rune) bool { return !unicode.IsPrint(r) }

func (l *loader) validateNumbers() {
	for _, s := range l.settings {
		if !s.value.CanInt() {
			continue
		}
		d, isDuration := s.value.Interface().(time.Duration)
		switch n := s.value.Int(); {
		case n <= 0 && !slices.Contains(mayBeZero, s.key):
			l.report(s.key, "must be more than 0")
		case n < 0:
			l.report(s.key, "must not be negative")
		case s.key == "keystone.timeout" && d > maxKeystoneTimeout:
			l.report(s.key, "must be at most 2m")
		case s.key == "oauth.expiry_sweep" && d > maxExpirySweep:
			l.report(s.key, "must be at most 6h, so that each trust is deleted well before it expires in Keystone")
		case isDuration && d > maxDuration:
			l.report(s.key, "must be at most 87600h, which is ten years")
		}
	}
}

func (l *loader) validateListeners(c *Config) {
	_, port, ok := splitAddress(c.Listen)
	if !ok {
		l.report("listen", "must be host:port, such as 127.0.0.1:5001, or :5001 for every address")
	}
	if _, _, ok := splitAddress(c.AdminListen); !ok {
		l.report("admin_listen", "must be host:port, such as 127.0.0.1:9090, or :9090 for every address")
	} else if c.AdminListen == c.Listen && port != "0" {
		l.report("admin_listen", "must differ from listen")
	}
	for i := range c.PublicURLs {
		l.normaliseURL(entry("public_urls", i), &c.PublicURLs[i])
	}
	for i, text := range c.TrustedProxies {
		if _, ok := parsePrefix(text); !ok {
			l.report(entry("trusted_proxies", i), "must be an IP address or a network, such as 10.0.0.0/8")
		}
	}
	l.oneOf("forwarded_header", &c.ForwardedHeader, HeaderXForwarded, HeaderForwarded)
	for i, text := range c.CORS.AllowedOrigins {
		var err error
		if c.CORS.AllowedOrigins[i], err = webOrigin(text); err != nil {
			l.report(entry("cors.allowed_origins", i), "%v", err)
		}
	}
	l.validateKeyPair("tls", c.TLS)
}

func (l *loader) validateKeystone(k *Keystone, listen string) {
	l.require("keystone.url", k.URL != "")
	l.normaliseURL("keystone.url", &k.URL)
	if u, ok := parseURL(k.URL, "http"); ok && u.Host == listen {
		l.report("keystone.url", "names the proxy's own listen address; it must name Keystone")
	}
	l.require("keystone.username", k.Username != "")
	l.require("keystone.user_domain_name", k.UserDomainName != "")
	l.requireSecret("keystone.password", k.Password != "", k.PasswordFile)
	if k.TLS != (ClientTLS{}) && strings.HasPrefix(k.URL, "http:") {
		l.report("keystone.url", "must start with https://, because keystone.tls is set")
	}
	l.validateClientTLS("keystone.tls", k.TLS)
}

func (l *loader) validateRedis(r *Redis) {
	l.oneOf("redis.mode", &r.Mode, RedisStandalone, RedisSentinel, RedisCluster)
	r.URL = Secret(strings.TrimSpace(r.URL.Reveal()))
	l.require("redis.url", r.URL != "")
	switch scheme, database, err := parseRedisURL(r.URL); {
	case err != nil:
		l.report("redis.url", "%v", err)
	case r.Mode == RedisCluster && database != 0:
		l.report("redis.url", "Redis Cluster has only database 0")
	case r.TLS != (ClientTLS{}) && scheme != "rediss":
		l.report("redis.url", "must start with rediss://, because redis.tls is set")
	}
	if r.Mode == RedisStandalone && len(r.Addresses) > 0 {
		l.report("redis.addresses", "needs redis.mode sentinel or cluster")
	}
	for i, text := range r.Addresses {
		if host, _, ok := splitAddress(text); !ok || host == "" || strings.Contains(host, ",") {
			l.report(entry("redis.addresses", i), "must be host:port, such as redis-2:6379")
		}
	}
	if r.Mode == RedisSentinel {
		l.require("redis.sentinel.master_name", r.Sentinel.MasterName != "")
	} else if r.Sentinel != (Sentinel{}) {
		l.report("redis.mode", "must be sentinel, because redis.sentinel is set")
	}
	if r.KeyPrefix == "" || unfitForPrefix.MatchString(r.KeyPrefix) {
		l.report("redis.key_prefix", `must not be empty, nor hold a space or any of { } * ? [ ] \`)
	}
	l.validateClientTLS("redis.tls", r.TLS)
}

func (l *loader) validateClientTLS(section string, t ClientTLS) {
	if t.CAFile != "" {
		if _, err := readAuthorities(t.CAFile); err != nil {
			l.report(section+".ca_file", "%v", err)
		}
	}
	l.validateKeyPair(section, t.pair())
}

func (l *loader) validateKeyPair(section string, t TLS) {
	if t == (TLS{}) {
		return
	}
	l.require(section+".cert_file", t.CertFile != "")
	l.require(section+".key_file", t.KeyFile != "")
	if t.CertFile != "" && t.KeyFile != "" {
		if _, err := t.Load(); err != nil {
			l.report(section+".cert_file", "%v", err)
		}
	}
}

func (l *loader) require(key string, present bool) {
	if !present {
		l.report(key, "is required; set it in the file or as %s", variableOf(key))
	}
}

func (l *loader) requireSecret(key string, present bool, path string) {
	if !present && path == "" {
		l.report(key, "is required; set it, or %s_file, or %s", key, variableOf(key))
	}
}

func (l *loader) oneOf(key string, value *string, allowed ...string) {
	*value = strings.ToLower(*value)
	if !slices.Contains(allowed, *value) {
		l.report(key, "must be one of %s", strings.Join(allowed, ", "))
	}
}

func (l *loader) normaliseURL(key string, text *string) {
	root, err := identityRoot(*text)
	if err != nil {
		l.report(key, "%v", err)
	}
	*text = root
}

package config

import (
	"slices"
	"strings"
	"testing"
)

func TestAllProblemsAreReportedTogetherWithKeyAndLine(t *testing.T) {
	got := refusal(t, `listen: 5001
public_urls:
  - https://cloud.example
  - cloud.example
keystone:
  url: http://keystone
  pasword: x
  url: http://other
oauth:
  clock_skew: 600
native_fallback: true
`, "OAUTH_PROXY_OAUTH_RATE_LIMIT=many", "OAUTH_PROXY_CONSENT_PAGE=true", "OAUTH_PROXY_LOG_LEVL=info")
	equal(t, got, `line 1: listen: must be host:port, such as 127.0.0.1:5001, or :5001 for every address
line 4: public_urls[1]: must be an http:// or https:// URL, such as https://cloud.example:5000
line 5: keystone.password: is required; set it, or keystone.password_file, or OAUTH_PROXY_KEYSTONE_PASSWORD
line 7: keystone.pasword: unknown key; the nearest known one is keystone.password
line 8: keystone.url: is already set on line 6
line 10: oauth.clock_skew: a duration needs a unit, such as 30s, 10m or 24h
line 11: native_fallback: unknown key; the nearest known one is oauth.native_fallback
OAUTH_PROXY_OAUTH_RATE_LIMIT: oauth.rate_limit: must be a whole number, such as 200
OAUTH_PROXY_CONSENT_PAGE: unknown variable; the nearest known one is OAUTH_PROXY_OAUTH_CONSENT_PAGE
OAUTH_PROXY_LOG_LEVL: unknown variable; the nearest known one is OAUTH_PROXY_LOG_LEVEL
redis.url: is required; set it in the file or as OAUTH_PROXY_REDIS_URL
encryption_keys: is required; set it, or encryption_keys_file, or OAUTH_PROXY_ENCRYPTION_KEYS`)
}

func TestEachBadSettingGetsOneProblemThatNamesItsCause(t *testing.T) {
	for _, c := range []struct{ text, variable, want string }{
		{text: "admin_listen: 127.0.0.1:5001", want: "line 1: admin_listen: must differ"},
		{text: "listen: ':70000'", want: "listen: must be host:port"},
		{text: "trusted_proxies: [lb.example]", want: "trusted_proxies[0]: must be an IP address"},
		{text: "public_urls: [[a]]", want: "public_urls[0]: must be a single value"},
		{text: "public_urls: {a: b}", want: "public_urls: must be a list"},
		{text: "keystone: x", want: "keystone: must be a section"},
		{text: "log.level: info", want: "log.level: write each part"},
		{text: "log: {level: loud}", want: "log.level: must be one of debug"},
		{text: "log: {}\nlog: {}", want: "line 2: log: is already set on line 1"},
		{text: "log: {}\n---\nlisten: :1", want: "line 2: a second YAML document"},
		{text: "log:\n\tlevel: info", want: "line 2: not valid YAML: indent with spaces"},
		{text: "log:\n  level:\u00a0info", want: "line 2: replace the no-break space"},
		{text: "```yaml\nlog: {}", want: "line 1: found character"},
		{text: "log: {}\n\x1b", want: "line 2: control characters"},
		{text: "- a", want: "line 1: the file must hold settings"},
		{text: "log: {}\n# caf\xe9", want: "line 2: the text is neither UTF-8"},
		{text: strings.Repeat("#", maxFileSize+1), want: "larger than 1 MiB"},
		{text: "http: {max_connections: 0}", want: "http.max_connections: must be more than 0"},
		{text: "http: {max_connections: 1.5}", want: "must be a whole number"},
		{text: "oauth: {token_reuse: -1s}", want: "must not be negative"},
		{text: "oauth: {access_token_ttl: 7d}", want: "must be a duration in ms, s, m or h"},
		{text: "oauth: {access_token_ttl: 2000000h}", want: "at most 87600h"},
		{text: "oauth: {consent_page: maybe}", want: "must be true or false"},
		{text: "keystone: {timeout: 121s}", want: "keystone.timeout: must be at most 2m"},
		{text: "keystone: {username: ''}", want: "keystone.username: is required"},
		{text: "redis: {key_prefix: '{a}'}", want: "redis.key_prefix"},
		{text: "redis: {key_prefix: 'a*'}", want: "redis.key_prefix"},
		{text: "redis: {mode: sentinel}", want: "redis.sentinel.master_name: is required"},
		{text: "redis: {sentinel: {master_name: m}}", want: "redis.mode: must be sentinel"},
		{text: "redis: {addresses: ['a:1']}", want: "redis.addresses: needs redis.mode"},
		{text: "redis: {mode: cluster, addresses: [a]}", want: "redis.addresses[0]: must be host:port"},
		{text: "redis: {password: a, password_file: b}", want: "redis.password is set too"},
		{text: "redis: {password_file: /absent}", want: "cannot read /absent: no such file"},
		{text: "redis: {password_file: /dev/null}", want: "/dev/null is empty"},
		{text: "tls: {cert_file: a}", want: "line 1: tls.key_file: is required"},
		{text: "tls: {cert_file: file, key_file: file}", want: "are not a certificate and its key"},
		{text: "policy: {admin_roles: []}", want: "at least one role"},
		{text: "policy: {extra_auth_methods: [oauth1]}", want: "must not hold oauth1"},
		{text: "policy: {undelegable_roles: [cloud\u00a0admin]}", want: "policy.undelegable_roles[0]: holds a no-break space"},
		{text: "policy: {undelegable_roles: [admin\u200b]}", want: "or an invisible character"},
		{text: "forwarded_header: both", want: "forwarded_header: must be one of x-forwarded, forwarded"},
		{text: "oauth: {expiry_sweep: 6h1s}", want: "oauth.expiry_sweep: must be at most 6h"},
		{text: "cors: {allowed_origins: [app.example]}", want: "cors.allowed_origins[0]: must be an origin"},
		{text: "cors: {allowed_origins: ['null']}", want: "must be an origin"},
		{text: "cors: {allowed_origins: ['https://a/app']}", want: "only a scheme, a host and a port"},
		{text: "cors: {allowed_origins: ['https://*.example']}", want: "without a wildcard"},
		{text: "cors:\n  allowed_origins: [*]", want: "line 2: "},
		{"", "REDIS_URL=redis://a:1,b:2", "in redis.addresses"},
		{"", "REDIS_URL=redis://:p,w@a,b/0", "in redis.addresses"},
		{"", "REDIS_URL=redis://a:1/0,redis://b:2/0", "in redis.addresses"},
		{"", "REDIS_URL=unix:///run/redis.sock", "a unix socket is not supported"},
		{"", "REDIS_URL=redis:///run/redis.sock", "a unix socket is not supported"},
		{"", "REDIS_URL=/run/redis.sock", "a unix socket is not supported"},
		{"redis: {mode: cluster}", "REDIS_URL=redis://r/1", "OAUTH_PROXY_REDIS_URL: redis.url: Redis Cluster has only database 0"},
		{"keystone: {tls: {ca_file: file}}", "KEYSTONE_URL=https://k", "holds no PEM certificate"},
		{"", "KEYSTONE_URL=http://127.0.0.1:5001/v3", "the proxy's own listen address"},
		{"", "REDIS_URL=redis:6379", "must be a redis:// or rediss:// URL"},
		{"", "ENCRYPTION_KEYS=" + keyA + ",c2hvcnQ=", "OAUTH_PROXY_ENCRYPTION_KEYS: encryption_keys[1]: is not the base64 of 32 bytes"},
	} {
		got := refusal(t, c.text, slices.Concat(required, []string{variablePrefix + c.variable})...)
		if !strings.Contains(got, c.want) || strings.Contains(got, "\n") {
			t.Errorf("%.60q %s: got %q, want one problem with %q", c.text, c.variable, got, c.want)
		}
	}
}

func TestTLSSettingsAreRefusedOnAPlainURL(t *testing.T) {
	ca := newPair(t, t.TempDir(), "ca").CertFile
	equal(t, refusal(t, minimal, "OAUTH_PROXY_REDIS_TLS_CA_FILE="+ca, "OAUTH_PROXY_KEYSTONE_TLS_CA_FILE="+ca),
		"line 2: keystone.url: must start with https://, because keystone.tls is set\n"+
			"line 5: redis.url: must start with rediss://, because redis.tls is set")
}

func TestNoErrorShowsASecret(t *testing.T) {
	for _, text := range []string{
		"keystone:\n  password: *hunter2", "keystone:\n  password: !hunter2", "keystone:\n  password: &hunter2",
		"keystone:\n  password: [hunter2]", "keystone:\n  password: {hunter2}", "keystone:\n  password: @hunter2",
		"keystone:\n  password: \"hunter2", "keystone:\n  password: a: hunter2", "keystone:\n  password:hunter2",
		"keystone:\n  password:hunter2: x", "keystone: {password:hunter2}", "keystone: {password: a,hunter2}",
		"keystone: {url: 'http://u:hunter2@k'}", "keystone: {url: 'http://u:hunter2%@k'}", "keystone: {timeout: hunter2}",
		"redis: {url: 'redis://:hunter2/x@r'}", "redis: {url: 'redis://r?password=hunter2'}",
		"encryption_keys: [hunter2]", "encryption_keys_file: " + file(t, "hunter2"), "hunter2",
	} {
		if got := refusal(t, text); strings.Contains(got, "hunter2") || !strings.Contains(got, "line ") {
			t.Errorf("%q: the error shows the secret, or no line:\n%s", text, got)
		}
	}
}

func TestAPasswordThatYAMLWouldCutIsRefused(t *testing.T) {
	for _, password := range []string{"!abc def", "!abc", "&abc"} {
		equal(t, refusal(t, strings.Replace(minimal, "pässword", password, 1)), "line 3: keystone.password: "+quoteIt)
	}
}

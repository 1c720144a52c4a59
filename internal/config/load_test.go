package config

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"
)

const (
	keyA = "YWFhYWFhYWFhYWFhYWFhYWFhYWFhYWFhYWFhYWFhYWE="
	keyB = "YmJiYmJiYmJiYmJiYmJiYmJiYmJiYmJiYmJiYmJiYmI="

	minimal = "keystone:\n  url: http://keystone:5000\n  password: pässword\nredis:\n  url: redis://redis\nencryption_keys:\n  - " + keyA + "\n"
)

// required satisfies every required setting.
var required = []string{
	"OAUTH_PROXY_KEYSTONE_URL=http://keystone:5000", "OAUTH_PROXY_KEYSTONE_PASSWORD=pässword",
	"OAUTH_PROXY_REDIS_URL=redis://redis", "OAUTH_PROXY_ENCRYPTION_KEYS=" + keyA,
}

func write(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func file(t *testing.T, text string) string {
	t.Helper()
	return write(t, filepath.Join(t.TempDir(), "file"), text)
}

func mustLoad(t *testing.T, text string, environ ...string) Config {
	t.Helper()
	cfg, err := Load(file(t, text), environ)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

// refusal returns the error's text without the file's name.
func refusal(t *testing.T, text string, environ ...string) string {
	t.Helper()
	path := file(t, text)
	_, err := Load(path, environ)
	if err == nil {
		t.Fatalf("accepted %q with %q", text, environ)
	}
	return strings.ReplaceAll(err.Error(), path+": ", "")
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func TestTheEnvironmentAloneIsEnough(t *testing.T) {
	got, err := Load("", required)
	if err != nil {
		t.Fatal(err)
	}
	want := Default()
	want.Keystone.URL, want.Keystone.Password = "http://keystone:5000", "pässword"
	want.Redis.URL, want.EncryptionKeys = "redis://redis", []Secret{keyA}
	equal(t, got, want)
	equal(t, mustLoad(t, minimal), want)
	equal(t, mustLoad(t, "# nothing\n", required...), want)
}

func TestEverySettingHasAVariableOfItsOwn(t *testing.T) {
	var cfg Config
	for _, s := range settingsOf(&cfg) {
		if s.isSection() {
			continue
		}
		cfg = Config{}
		l := &loader{settings: settingsOf(&cfg), origins: map[string]origin{}}
		text := "1"
		if _, ok := s.value.Interface().(time.Duration); ok {
			text = "1s"
		} else if s.isSectionList() {
			text = "[{name: a}]"
		}
		l.readEnvironment([]string{variableOf(s.key) + "=" + text})
		if l.err() != nil || s.value.IsZero() {
			t.Errorf("%s does not set %s: %v", variableOf(s.key), s.key, l.err())
		}
	}
}

func TestTheEnvironmentWinsUnlessItIsEmpty(t *testing.T) {
	cfg := mustLoad(t, minimal+"policy: {admin_roles: [x]}\n",
		"OAUTH_PROXY_POLICY_ADMIN_ROLES=a, cloud admin,", "OAUTH_PROXY_KEYSTONE_PASSWORD=", "OAUTH_PROXY_REDIS_PASSWORD= a=b \n")
	equal(t, cfg.Policy.AdminRoles, []string{"a", "cloud admin"})
	equal(t, cfg.Keystone.Password, "pässword")
	equal(t, cfg.Redis.Password, " a=b ")
}

func TestKubernetesServiceVariablesAreIgnored(t *testing.T) {
	environ := []string{"OAUTH_PROXY_CONFIG=/etc/x.yaml", "PATH=/bin"}
	for _, service := range []string{"OAUTH_PROXY", "OAUTH_PROXY_REDIS", "OAUTH_PROXY_ADMIN"} {
		for _, suffix := range []string{
			"PORT", "SERVICE_HOST", "SERVICE_PORT", "SERVICE_PORT_HTTP_ALT", "PORT_5000_TCP",
			"PORT_5000_TCP_PROTO", "PORT_5000_TCP_PORT", "PORT_53_UDP_ADDR",
		} {
			environ = append(environ, service+"_"+suffix+"=tcp://10.0.0.1:5000")
		}
	}
	equal(t, mustLoad(t, minimal, environ...), mustLoad(t, minimal))
}

func TestFilesReadAlikeHoweverTheyWereSaved(t *testing.T) {
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) func(string) string {
		return func(s string) string {
			encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(strings.ReplaceAll(s, "\n", "\r\n"))
			return encoded
		}
	}
	for name, save := range map[string]func(string) string{
		"byte-order mark":  func(s string) string { return "\ufeff" + s },
		"CRLF":             func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"CR":               func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
		"no final newline": func(s string) string { return strings.TrimSuffix(s, "\n") },
		"blank lines":      func(s string) string { return s + "\n\n" },
		"UTF-16LE":         utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":         utf16(unicode.BigEndian, unicode.UseBOM),
		"bare UTF-16LE":    utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"bare UTF-16BE":    utf16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		t.Run(name, func(t *testing.T) {
			equal(t, mustLoad(t, save(minimal)), mustLoad(t, minimal))
			equal(t, refusal(t, save(minimal+"listen: 1\n"))[:15], "line 8: listen:")
			cfg := mustLoad(t, minimal,
				"OAUTH_PROXY_KEYSTONE_PASSWORD_FILE="+file(t, save(" pä ss \n")),
				"OAUTH_PROXY_ENCRYPTION_KEYS_FILE="+file(t, save("# new\n"+keyB+"\n\n"+keyA+" # old\n")))
			equal(t, cfg.Keystone.Password, " pä ss ")
			equal(t, cfg.Keys(), [][]byte{bytes.Repeat([]byte("b"), 32), bytes.Repeat([]byte("a"), 32)})
		})
	}
}

func TestAPasswordStaysAsTyped(t *testing.T) {
	for _, password := range []string{"0123", "1e5", "no", "0x1F", "2026-01-02", "1_000", "a#b", "a,b"} {
		equal(t, mustLoad(t, strings.Replace(minimal, "pässword", password, 1)).Keystone.Password.Reveal(), password)
	}
}

func TestAPasswordFileIsOneLineAsTyped(t *testing.T) {
	withFile := func(text string) string {
		return strings.Replace(minimal, "password: pässword", "password_file: "+file(t, text), 1)
	}
	for text, want := range map[string]string{"pw": "pw", "pw\n\n": "pw", "pw\r\n \t\r\n ": "pw", " p w \n": " p w "} {
		equal(t, mustLoad(t, withFile(text)).Keystone.Password.Reveal(), want)
	}
	for text, want := range map[string]string{"# note\npw\n": "has more than one line", "\npw": "has more than one line", " \n\n": "is empty"} {
		if got := refusal(t, withFile(text)); !strings.Contains(got, want) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestAPasswordInTheEnvironmentReplacesTheFilesPasswordFile(t *testing.T) {
	cfg := mustLoad(t, "keystone: {password_file: absent}", required...)
	equal(t, cfg.Keystone.Password, "pässword")
	equal(t, cfg.Keystone.PasswordFile, "")
}

func TestZeroNeedsNoUnitWhereItHasAMeaning(t *testing.T) {
	cfg := mustLoad(t, minimal+`http: {shutdown_delay: 0}
oauth: {access_token_ttl: 0, token_reuse: 0, rate_limit: 0, max_pending_request_tokens: 0}`)
	equal(t, cfg.OAuth, OAuth{RequestTokenTTL: 8 * time.Hour, ClockSkew: 10 * time.Minute})
	equal(t, cfg.HTTP.ShutdownDelay, 0)
}

func TestIdentityURLsLoseTheirVersionAndTrailingSlash(t *testing.T) {
	for given, want := range map[string]string{
		"http://k:5000/":            "http://k:5000",
		"HTTP://k/v3":               "http://k",
		"https://k/identity/v3/":    "https://k/identity",
		"https://[::1]:5000//v3//":  "https://[::1]:5000",
		"http://v3":                 "http://v3",
		"http://k/a%20b/keystonev3": "http://k/a%20b/keystonev3",
	} {
		cfg := mustLoad(t, minimal+"public_urls: "+given, "OAUTH_PROXY_KEYSTONE_URL="+given)
		equal(t, cfg.Keystone.URL, want)
		equal(t, cfg.PublicURLs, []string{want})
	}
}

func TestTrustedProxiesAreAddressesOrNetworks(t *testing.T) {
	got := mustLoad(t, minimal+"trusted_proxies: [10.1.2.3/8, 192.0.2.1, '::1', '::ffff:192.0.2.2']").TrustedPrefixes()
	var want []netip.Prefix
	for _, text := range []string{"10.0.0.0/8", "192.0.2.1/32", "::1/128", "192.0.2.2/32"} {
		want = append(want, netip.MustParsePrefix(text))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

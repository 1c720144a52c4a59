//go:build e2e

package charttest

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func valuesFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "values.yaml")
	harness.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return "--values=" + path
}

// secretsOf returns the values of all settings of the type Secret, by key.
func secretsOf(prefix string, section reflect.Value, found map[string]string) map[string]string {
	for field, value := range section.Fields() {
		key := prefix + field.Tag.Get("yaml")
		switch v := value.Interface().(type) {
		case config.Secret:
			found[key] = v.Reveal()
		case []config.Secret:
			found[key] = v[0].Reveal()
		default:
			if value.Kind() == reflect.Struct {
				secretsOf(key+".", value, found)
			}
		}
	}
	return found
}

func TestSecretsInTheValuesReachTheProxyThroughASecretAlone(t *testing.T) {
	first, second := sandbox.NewKey(), sandbox.NewKey()
	r := render(t, valuesFile(t, fmt.Sprintf(`
config:
  keystone: {url: "http://keystone:5000", password: ' hidden "$(ä)", #1 '}
  redis:
    url: redis://user:hidden2@redis:26379/0
    password: hidden3
    mode: sentinel
    sentinel: {master_name: main, password: hidden4}
  encryption_keys: [%q, %q]`, first.Reveal(), second.Reveal())), "--is-upgrade")

	for _, component := range []string{"proxy", "check", upgradeCheck} {
		got := prepare(t, r, component).settings(t)
		harness.Equal(t, "every secret setting", secretsOf("", reflect.ValueOf(got), map[string]string{}), map[string]string{
			"keystone.password": ` hidden "$(ä)", #1 `, "redis.url": "redis://user:hidden2@redis:26379/0",
			"redis.password": "hidden3", "redis.sentinel.password": "hidden4", "encryption_keys": first.Reveal(),
		})
		harness.Equal(t, "keys", got.EncryptionKeys, []config.Secret{first, second})
	}
	for _, object := range r {
		if _, isSecret := object.(*corev1.Secret); isSecret {
			continue
		}
		text := string(harness.Must(json.Marshal(object))(t))
		for _, secret := range []string{"hidden", base64.StdEncoding.EncodeToString([]byte("hidden")), first.Reveal(), second.Reveal()} {
			if strings.Contains(text, secret) {
				t.Errorf("%T %s holds %s", object, object.GetName(), secret)
			}
		}
	}
}

func TestTheExistingSecretSuppliesWhatTheValuesDoNot(t *testing.T) {
	key := sandbox.NewKey()
	r := render(t, minimal, "--set=config.redis.url=redis://user@redis:26379,config.redis.mode=sentinel,config.redis.sentinel.master_name=main")
	r = r.with(name, map[string]string{
		"keystone-password": "one\n", "encryption-keys": key.Reveal() + "\n", "redis-password": "two\n", "redis-sentinel-password": "three\n",
	})
	harness.Equal(t, "every secret setting", secretsOf("", reflect.ValueOf(prepare(t, r, "proxy").settings(t)), map[string]string{}), map[string]string{
		"keystone.password": "one", "redis.url": "redis://user@redis:26379",
		"redis.password": "two", "redis.sentinel.password": "three", "encryption_keys": key.Reveal(),
	})
}

func TestSecretFilesOfTheOperatorsOwnNeedNoSecret(t *testing.T) {
	key := sandbox.NewKey()
	r := render(t, minimal, valuesFile(t, `
existingSecret: ""
config:
  keystone: {password_file: /vault/password}
  encryption_keys_file: /vault/keys
extraVolumes: [{name: vault, secret: {secretName: vault}}]
extraVolumeMounts: [{name: vault, mountPath: /vault}]`))
	got := prepare(t, r.with("vault", map[string]string{"password": "one", "keys": key.Reveal()}), "proxy").settings(t)
	harness.Equal(t, "secrets", append(got.EncryptionKeys, got.Keystone.Password), []config.Secret{key, "one"})
}

func TestTheExampleFileIsAcceptedAsConfigAndKeepsItsMeaning(t *testing.T) {
	example := string(harness.Must(os.ReadFile("../../config.example.yaml"))(t))
	r := render(t, valuesFile(t, "config:"+strings.ReplaceAll("\n"+example, "\n", "\n  ")),
		"--set=config.listen=:5001,config.admin_listen=:9090,config.keystone.password_file=,config.encryption_keys_file=,existingSecret=own",
		"--set-json=config.oauth.max_pending_request_tokens=20000000")
	got := prepare(t, r.with("own", map[string]string{"keystone-password": "one", "encryption-keys": sandbox.NewKey().Reveal()}), "proxy").settings(t)
	want := config.Default()
	want.OAuth.MaxPendingRequestTokens = 20_000_000
	harness.Equal(t, "http", got.HTTP, want.HTTP)
	harness.Equal(t, "oauth", got.OAuth, want.OAuth)
	harness.Equal(t, "policy", got.Policy, want.Policy)
}

func TestListsOfObjectsAndTextWithPunctuationReachTheProxy(t *testing.T) {
	r := render(t, trial, valuesFile(t, `
config:
  oauth: {consent_page: true}
  consent:
    title: "Zürich: 'cloud' #1"
    sso: [{name: "Example, Inc.", identity_provider: uni, protocol: openid}]
podAnnotations: {oauth-proxy/config: "must not win"}`))
	got := prepare(t, r, "proxy").settings(t).Consent
	harness.Equal(t, "the title", got.Title, "Zürich: 'cloud' #1")
	harness.Equal(t, "sso", got.SSO, []config.SSOProvider{{Name: "Example, Inc.", IdentityProvider: "uni", Protocol: "openid"}})
}

func TestWithoutValuesTheRenderSaysAllThatMustBeSet(t *testing.T) {
	_, err := template(t)
	for _, sentence := range []string{
		"Set config.keystone.url to", "Set config.redis.url, such as",
		"Set existingSecret to a Secret whose keystone-password holds", "Set existingSecret to a Secret whose encryption-keys holds",
	} {
		if !strings.Contains(fmt.Sprint(err), sentence) {
			t.Errorf("no %q in: %v", sentence, err)
		}
	}
}

func TestEveryDurationWithoutAUnitIsRefusedWithAnExample(t *testing.T) {
	var keys []string
	for section := range reflect.TypeFor[config.Config]().Fields() {
		if section.Type.Kind() != reflect.Struct {
			continue
		}
		for field := range section.Type.Fields() {
			if field.Type == reflect.TypeFor[time.Duration]() {
				keys = append(keys, "config."+section.Tag.Get("yaml")+"."+field.Tag.Get("yaml"))
			}
		}
	}
	_, err := template(t, minimal, "--set="+strings.Join(keys, "=600,")+"=600")
	for _, key := range keys {
		if !strings.Contains(fmt.Sprint(err), "Give "+key+" a unit, such as 30s") {
			t.Errorf("nothing about %s in: %v", key, err)
		}
	}
}

func TestBadValuesFailTheRenderWithTheirCause(t *testing.T) {
	for values, want := range map[string]string{
		"replicas=3":                      "'replicas' not allowed",
		"config.keystone.pasword=hidden":  "'pasword' not allowed",
		"ingress.host=a":                  "'host' not allowed",
		"config.oauth.clock_skew=1d":      "/config/oauth/clock_skew",
		"config.oauth.rate_limit=many":    "/config/oauth/rate_limit",
		"config.keystone=null":            "Set config.keystone.url",
		"config.redis=null":               "Set config.redis.url",
		"config.listen=null":              "Set config.listen",
		"config.listen=127.0.0.1:5001":    "Set config.listen to a port on every address",
		"config.keystone.password=hidden": "Set either config.keystone.password or existingSecret",
		"config.encryption_keys={hidden}": "Set either config.encryption_keys or existingSecret",
		"trialRedis.enabled=true":         "Set either config.redis.url or trialRedis.enabled",
		"ingress.enabled=true":            "Set ingress.hosts",
		"httpRoute.enabled=true":          "Set httpRoute.parentRefs",
		"alerts.enabled=true":             "Set serviceMonitor.enabled",

		"existingSecret=,config.keystone.password=hidden":                     "whose encryption-keys holds",
		"config.redis.url=redis://redis/0?password=hidden":                    "Write config.redis.url as",
		"config.redis.url=redis://user:hidden/x@redis/0":                      "Write config.redis.url as",
		"config.keystone.url=http://admin:hidden@keystone":                    "Remove the login",
		"config.public_urls={https://a,https://admin:hidden@b}":               "Remove the login",
		"tls.secretName=a,config.tls.cert_file=b":                             "Set either tls.secretName or config.tls",
		"networkPolicy.keystone.enabled=true":                                 "Set networkPolicy.keystone.podLabels",
		"networkPolicy.proxy.enabled=true,serviceMonitor.enabled=true":        "Set networkPolicy.proxy.metricsFrom",
		"autoscaling.enabled=true,autoscaling.minReplicas=7":                  "Set autoscaling.maxReplicas",
		"ingress.enabled=true,ingress.hosts={a},ingress.tls[0].secretName=a":  "Set config.public_urls",
		"config.redis.password=hidden,config.redis.password_file=/vault/pass": "Set either config.redis.password or config.redis.password_file",
	} {
		t.Run(values, func(t *testing.T) {
			t.Parallel()
			_, err := template(t, minimal, "--set="+values)
			if message := fmt.Sprint(err); !strings.Contains(message, want) || strings.Contains(message, "hidden") {
				t.Errorf("want %q and no secret, got: %s", want, message)
			}
		})
	}
}

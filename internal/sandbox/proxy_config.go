package sandbox

import (
	"encoding/base64"
	"os"
	"reflect"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/oauthproxy/oauth-proxy/internal/config"
)

// NewKey returns a new value for encryption_keys.
func NewKey() config.Secret {
	return config.Secret(base64.StdEncoding.EncodeToString(randomBytes(32)))
}

// ProxyConfig returns the default settings with the given parts, a new key and
// no shutdown delay. StartProxy fills in the listeners.
func ProxyConfig(keystoneURL string, service User, redisURL string) config.Config {
	c := config.Default()
	c.Listen, c.AdminListen = "", ""
	c.HTTP.ShutdownDelay = 0
	c.Keystone.URL = keystoneURL
	c.Keystone.Username, c.Keystone.Password = service.Name, config.Secret(service.Password)
	c.Redis.URL = config.Secret(redisURL)
	c.EncryptionKeys = []config.Secret{NewKey()}
	return c
}

// WriteConfig writes the settings that differ from the defaults, with secrets in clear.
func WriteConfig(path string, c config.Config) error {
	data, err := yaml.Marshal(changedSettings(reflect.ValueOf(c), reflect.ValueOf(config.Default())))
	if err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o600)
}

func changedSettings(section, defaults reflect.Value) map[string]any {
	changed := map[string]any{}
	for i := range section.NumField() {
		field, value := section.Type().Field(i), section.Field(i)
		if !field.IsExported() || reflect.DeepEqual(value.Interface(), defaults.Field(i).Interface()) {
			continue
		}
		key, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		if value.Kind() == reflect.Struct {
			changed[key] = changedSettings(value, defaults.Field(i))
		} else {
			changed[key] = inClear(value.Interface())
		}
	}
	return changed
}

func inClear(setting any) any {
	switch value := setting.(type) {
	case time.Duration:
		return value.String()
	case config.Secret:
		return value.Reveal()
	case []config.Secret:
		revealed := make([]string, len(value))
		for i, secret := range value {
			revealed[i] = secret.Reveal()
		}
		return revealed
	case []config.SSOProvider:
		// An earlier release refuses a key that it does not know, even an empty one.
		entries := make([]map[string]any, len(value))
		for i, provider := range value {
			entries[i] = changedSettings(reflect.ValueOf(provider), reflect.ValueOf(config.SSOProvider{}))
		}
		return entries
	default:
		return setting
	}
}

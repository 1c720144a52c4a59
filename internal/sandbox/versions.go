package sandbox

import (
	"cmp"
	"fmt"
	"os"
)

// These variables choose the parts wherever the options leave that open.
// Without them, the sandbox runs what the machine's own Debian has.
const (
	KeystoneVariable = "SANDBOX_KEYSTONE"
	ServerVariable   = "SANDBOX_SERVER"
	RedisVariable    = "SANDBOX_REDIS"
)

// KeystoneVersion is a major version of Keystone.
type KeystoneVersion string

// The Keystones of Debian 12 and 13.
const (
	Keystone22 KeystoneVersion = "22"
	Keystone27 KeystoneVersion = "27"
)

var keystoneSources = map[KeystoneVersion]Debian{Keystone22: Debian12, Keystone27: Debian13}

// Debian returns the release that has this Keystone.
func (v KeystoneVersion) Debian() Debian { return keystoneSources[v] }

// orDefault fills in an empty version. It stays empty on a system that is not Debian 12 or 13.
func (v KeystoneVersion) orDefault() (KeystoneVersion, error) {
	v = cmp.Or(v, KeystoneVersion(os.Getenv(KeystoneVariable)))
	if v != "" && v.Debian() == "" {
		return "", fmt.Errorf("the sandbox has no Keystone %q; %s takes %s or %s", v, KeystoneVariable, Keystone22, Keystone27)
	}
	return cmp.Or(v, hostKeystone()), nil
}

func hostKeystone() KeystoneVersion {
	for version, source := range keystoneSources {
		if source == hostDebian() {
			return version
		}
	}
	return ""
}

// KeystoneServer is a web server that runs Keystone.
type KeystoneServer string

// uWSGI closes each connection after one request. Apache, with mod_wsgi, keeps it alive.
const (
	UWSGI     KeystoneServer = "uwsgi"
	Apache    KeystoneServer = "apache"
	ApacheTLS KeystoneServer = "apache-tls"
)

// RedisVersion is a server that speaks Redis's protocol, with its major version.
type RedisVersion string

// Debian 12 has the first, and Debian 13 the others.
const (
	Redis7  RedisVersion = "redis7"
	Redis8  RedisVersion = "redis8"
	Valkey8 RedisVersion = "valkey8"
)

func (v RedisVersion) program() (string, error) {
	switch v = cmp.Or(v, RedisVersion(os.Getenv(RedisVariable))); v {
	case "":
		return LookPath("redis-server")
	case Redis7:
		return Debian12.Program("redis-server")
	case Redis8:
		return Debian13.Program("redis-server")
	case Valkey8:
		return Debian13.Program("valkey-server")
	default:
		return "", fmt.Errorf("the sandbox has no store %q; %s takes %s, %s or %s", v, RedisVariable, Redis7, Redis8, Valkey8)
	}
}

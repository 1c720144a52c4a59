package sandbox

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
)

// KeystoneOptions change one Keystone. The zero value has Keystone's default
// policy and no OAuth1.
type KeystoneOptions struct {
	// Version is the Keystone to run. Empty means the choice of KeystoneVariable,
	// or else the machine's own. A sibling always has the version of its database.
	Version KeystoneVersion
	// Server is what serves it. Empty means the choice of ServerVariable, or else uWSGI.
	Server KeystoneServer
	// BuiltinOAuth enables Keystone's own OAuth1, and lets any user authorize.
	BuiltinOAuth bool
	// AdminProject makes the project "admin" the admin project.
	AdminProject bool
	// Conf is appended to keystone.conf. It starts with a [section].
	Conf string
	// Policy overrides rules, by name.
	Policy map[string]string
	// Workers is the number of processes that run Keystone. Zero means two.
	Workers int
	// Args and Env are added to the server's. Whoever sets Args also sets Server.
	Args, Env []string
	// ApacheModules are loaded as well, by names such as "auth_openidc".
	ApacheModules []string
	// ApacheConf is appended to Apache's configuration. It may use ${URL}, which
	// is the Keystone's own, and ${DIR}, a directory for its files.
	ApacheConf string
}

var keyRepositories = []string{"fernet_tokens", "fernet_receipts", "credential"}

// writeKeys does the work of keystone-manage fernet_setup and credential_setup, without their seconds.
func writeKeys(dir string) error {
	for _, repository := range keyRepositories {
		if err := os.Mkdir(filepath.Join(dir, repository), 0o700); err != nil {
			return err
		}
		for _, name := range []string{"0", "1"} {
			key := base64.URLEncoding.EncodeToString(randomBytes(32))
			if err := os.WriteFile(filepath.Join(dir, repository, name), []byte(key), 0o600); err != nil {
				return err
			}
		}
	}
	return nil
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // It never fails.
	return b
}

func writeKeystoneConf(dir string, backend Backend, options KeystoneOptions) error {
	methods := "password,token,totp,application_credential"
	policy := map[string]string{}
	if options.BuiltinOAuth {
		methods += ",oauth1"
		policy["identity:authorize_request_token"] = ""
	}
	maps.Copy(policy, options.Policy)
	rules, err := json.Marshal(policy)
	if err != nil {
		return err
	}
	policyFile := filepath.Join(dir, "policy.yaml")
	if err := os.WriteFile(policyFile, rules, 0o600); err != nil {
		return err
	}

	var conf strings.Builder
	section := func(name string, lines ...string) {
		fmt.Fprintf(&conf, "[%s]\n%s\n\n", name, strings.Join(lines, "\n"))
	}
	section("DEFAULT", "use_stderr = true")
	section("database", "connection = mysql+pymysql://root@localhost/keystone?unix_socket="+databaseSocket(backend.Dir))
	section("auth", "methods = "+methods)
	section("identity", "password_hash_rounds = 4")
	section("oslo_policy", "policy_file = "+policyFile)
	for _, repository := range keyRepositories {
		section(repository, "key_repository = "+filepath.Join(backend.Dir, repository))
	}
	if backend.MemcachedAddress == "" {
		section("cache", "enabled = false")
	} else {
		section("cache", "enabled = true", "backend = dogpile.cache.memcached", "memcache_servers = "+backend.MemcachedAddress)
	}
	if options.AdminProject {
		section("resource", "admin_project_name = admin", "admin_project_domain_name = Default")
	}
	conf.WriteString(options.Conf + "\n")
	return os.WriteFile(filepath.Join(dir, "keystone.conf"), []byte(conf.String()), 0o600)
}

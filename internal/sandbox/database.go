package sandbox

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"slices"
)

// Small files copy quickly. A commit reaches the kernel, so it survives kill -9, but is not synced.
var innodbFlags = []string{
	"--innodb-buffer-pool-size=32M", "--innodb-log-file-size=8M", "--innodb-file-per-table=0",
	"--innodb-flush-log-at-trx-commit=2", "--innodb-doublewrite=0", "--innodb-flush-method=nosync",
	"--innodb-autoextend-increment=4", "--innodb-use-native-aio=0", "--debug-no-sync",
}

var bootstrapArgs = []string{
	"bootstrap", "--bootstrap-password", AdminPassword, "--bootstrap-region-id", "RegionOne",
	"--bootstrap-public-url", unsetEndpoint, "--bootstrap-internal-url", unsetEndpoint, "--bootstrap-admin-url", unsetEndpoint,
}

// unsetEndpoint stands in the cached catalog until PointCatalog replaces it.
const unsetEndpoint = "http://127.0.0.1:0/v3"

func databaseSocket(dir string) string { return filepath.Join(dir, "db.sock") }

// currentUser is for servers that refuse to run as root unless they are told to.
func currentUser() string {
	if u, err := user.Current(); err == nil {
		return u.Username
	}
	return "root" // They ignore the name unless they run as root.
}

// startDatabase serves dir/data on a socket in dir, which only its owner can enter.
func (s *Sandbox) startDatabase(ctx context.Context, dir string) (*Process, error) {
	socket := databaseSocket(dir)
	return s.Start(ctx, Command{
		Name: "mariadb", Dir: dir, Path: "mariadbd",
		Args: slices.Concat([]string{
			"--no-defaults", "--skip-networking", "--skip-grant-tables", "--user=" + currentUser(),
			"--datadir=" + filepath.Join(dir, "data"), "--socket=" + socket, "--tmpdir=" + dir,
		}, innodbFlags),
		Ready: func(ctx context.Context) error {
			if err := Accepts("unix", socket)(ctx); err != nil {
				return err
			}
			return runSQL(ctx, dir, "SELECT 1")
		},
	})
}

func runSQL(ctx context.Context, dir, statement string) error {
	_, err := Run(ctx, dir, nil, "mariadb", "--no-defaults", "--socket="+databaseSocket(dir), "--execute="+statement)
	return err
}

// bootstrappedData returns a data directory with Keystone's schema and admin,
// to be copied. It is made once for each installed Keystone and MariaDB, and
// kept in the user's cache directory.
func bootstrappedData(ctx context.Context, source Debian) (string, error) {
	manage, manageErr := source.Program("keystone-manage")
	script, scriptErr := source.File("/usr/bin/keystone-manage")
	database, databaseErr := LookPath("mariadbd")
	if err := cmp.Or(manageErr, scriptErr, databaseErr); err != nil {
		return "", err
	}
	recipe := sha256.New()
	fmt.Fprintln(recipe, innodbFlags, bootstrapArgs)
	for _, path := range []string{script, database} {
		info, err := os.Stat(path)
		if err != nil {
			return "", err
		}
		fmt.Fprintln(recipe, path, info.Size(), info.ModTime().Unix())
	}
	return cached(fmt.Sprintf("keystone-%x", recipe.Sum(nil)[:8]), func(data string) error { return bootstrap(ctx, manage, data) })
}

func bootstrap(ctx context.Context, keystoneManage, target string) error {
	s, err := New()
	if err != nil {
		return err
	}
	defer s.Close()
	data := filepath.Join(s.Dir, "data")
	install := slices.Concat([]string{"--no-defaults", "--skip-test-db", "--skip-name-resolve", "--datadir=" + data}, innodbFlags)
	if _, err := Run(ctx, s.Dir, nil, "mariadb-install-db", install...); err != nil {
		return err
	}
	database, err := s.startDatabase(ctx, s.Dir)
	if err != nil {
		return err
	}
	if err := runSQL(ctx, s.Dir, "CREATE DATABASE keystone CHARACTER SET utf8"); err != nil {
		return err
	}
	if err := writeKeys(s.Dir); err != nil {
		return err
	}
	if err := writeKeystoneConf(s.Dir, Backend{Dir: s.Dir}, KeystoneOptions{}); err != nil {
		return err
	}
	for _, args := range [][]string{{"db_sync"}, bootstrapArgs} {
		args = slices.Concat([]string{"--config-file", filepath.Join(s.Dir, "keystone.conf")}, args)
		if _, err := Run(ctx, s.Dir, nil, keystoneManage, args...); err != nil {
			return err
		}
	}
	if err := database.Terminate(ctx); err != nil {
		return fmt.Errorf("stop MariaDB: %w", err)
	}
	return os.CopyFS(target, os.DirFS(data))
}

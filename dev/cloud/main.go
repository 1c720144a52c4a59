package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

var commands = map[string]func(context.Context) error{"demo": demo, "up": up, "down": down, "keystone": keepKeystone, holdCommand: hold}

func main() {
	if len(os.Args) != 2 || commands[os.Args[1]] == nil {
		fmt.Fprintln(os.Stderr, "usage: cloud demo | up | down | keystone")
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := commands[os.Args[1]](ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "cloud:", err)
		os.Exit(1)
	}
}

const starting = "Building the proxy and starting it on loopback, with Keystone, MariaDB, memcached and Redis.\n" +
	"The first start also makes Keystone's database."

// withSandbox runs use, and then stops all that it has started.
func withSandbox(ctx context.Context, use func(*sandbox.Sandbox) error) (err error) {
	box, err := sandbox.New()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, box.Close()) }()
	// The build runs while Keystone starts. StartCloud waits for it, and reports its failure.
	go func() { _, _ = sandbox.Binary(ctx) }()
	return use(box)
}

// startCloud starts a cloud that has the user "demo", and whose catalog names the proxy.
func startCloud(ctx context.Context, box *sandbox.Sandbox, options sandbox.KeystoneOptions, changes ...func(*config.Config)) (*sandbox.Cloud, sandbox.User, error) {
	keystone, err := box.StartKeystone(ctx, options)
	if err != nil {
		return nil, sandbox.User{}, err
	}
	cloud, err := box.StartCloud(ctx, keystone, changes...)
	if err != nil {
		return nil, sandbox.User{}, err
	}
	if err := keystone.Admin.PointCatalog(ctx, cloud.Proxy.URL); err != nil {
		return nil, sandbox.User{}, err
	}
	user, err := keystone.Admin.CreateMember(ctx, "demo", "member")
	return cloud, user, err
}

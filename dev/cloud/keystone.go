package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// keepKeystone runs a Keystone until it is interrupted, to spare each test run the start of its own.
func keepKeystone(ctx context.Context) (err error) {
	box, err := sandbox.New()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, box.Close()) }()
	keystone, err := box.StartKeystone(ctx, sandbox.KeystoneOptions{Workers: 4})
	if err != nil {
		return err
	}
	path, err := keystone.Publish()
	if err != nil {
		return err
	}
	fmt.Printf("Keystone runs at %s until Ctrl-C. For tests in another shell:\n\n  export %s=%s\n", keystone.URL, sandbox.ReuseVariable, path)
	<-ctx.Done()
	return nil
}

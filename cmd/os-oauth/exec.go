package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

func (a *app) execCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "exec [--os-cloud NAME] -- COMMAND [ARG...]", Short: "Run a command with a login's OS_* variables, and no other credentials",
		Example:               "  os-oauth exec --os-cloud work -- rclone sync data :swift,env_auth=true:backup",
		DisableFlagsInUseLine: true,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return usageError("give the command to run, as in: os-oauth exec --os-cloud work -- rclone lsd :swift,env_auth=true:")
			}
			return nil
		},
		RunE: a.action(a.exec),
	}
	// The flags after the command's name are its own.
	c.Flags().SetInterspersed(false)
	return c
}

func (a *app) exec(ctx context.Context, args []string) error {
	saved, variables, err := a.loginVariables()
	if err != nil {
		return err
	}
	path, err := exec.LookPath(args[0])
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		return exitError{fmt.Errorf("%s was not found", args[0]), exitNotFound}
	} else if err != nil {
		return exitError{err, exitCannotRun}
	}
	environ := slices.DeleteFunc(slices.Clone(a.environ), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return clouds.IsCredential(name) || clouds.IsAmong(name, variables)
	})
	for _, v := range variables {
		environ = append(environ, v.Name+"="+v.Value)
	}
	if !saved.Unsigned() && !strings.HasPrefix(filepath.Base(path), "openstack") {
		a.Warn("this is a signed login, which only the openstack command and other Python tools know.")
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return a.become(path, args, environ)
}

// loginVariables returns the variables of the chosen login, and warns of what is wrong with it. It does not call the cloud.
func (a *app) loginVariables() (savedLogin, []clouds.Variable, error) {
	saved, err := a.usableLogin()
	if err != nil {
		return saved, nil, err
	}
	client, err := api.New(clouds.Endpoint{AuthURL: saved.AuthURL}, "")
	if err != nil {
		return saved, nil, err
	}
	saved.AuthURL = client.AuthURL()
	a.warnOfUse(saved, client)
	return saved, append(saved.Variables(), saved.placement...), nil
}

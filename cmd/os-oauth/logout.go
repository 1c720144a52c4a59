package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

func (a *app) logoutCommand() *cobra.Command {
	var force bool
	c := &cobra.Command{
		Use: "logout --os-cloud NAME", Short: "Revoke a login's grant, and remove its entry", Args: cobra.NoArgs,
		RunE: a.action(func(ctx context.Context, _ []string) error { return a.logout(ctx, force) }),
	}
	c.Flags().BoolVar(&force, "force", false, "remove the entry even if the grant cannot be revoked")
	return c
}

func (a *app) logout(ctx context.Context, force bool) error {
	entry, err := a.entry()
	if err != nil {
		return err
	}
	if err := entry.CheckRemove(); err != nil {
		return err
	}
	login := entry.Login
	login.Endpoint = a.withFlags(login.Endpoint)
	outcome := "The grant is revoked"
	switch page, err := giveUp(ctx, login); {
	case entry.LacksSecrets() && !force:
		_, secure := entry.Paths()
		return fmt.Errorf("the grant's secrets are not in %s, so it cannot be revoked; run this where you logged in, or remove the entry anyway with --force", secure)
	case entry.LacksSecrets():
		outcome = "The grant was not revoked"
		a.Warn("its secrets were not found. Revoke the grant at %s", page)
	case login.Access.Key == "":
		outcome = "There was no grant"
	case errors.Is(err, api.ErrNotAccepted):
		outcome = "The grant no longer worked"
		a.Say("It had expired or was revoked, unless its consumer is disabled or has a new secret. To be sure, look at %s", page)
	case err != nil && (!force || ctx.Err() != nil):
		return fmt.Errorf("the grant could not be revoked, so the entry stays; try again, or remove it anyway with --force: %w", err)
	case err != nil:
		outcome = "The grant was not revoked"
		a.Warn("%s. Revoke the grant at %s", err, page)
	}
	if err := entry.Remove(); err != nil {
		a.Say("%s.", outcome)
		return fmt.Errorf("the entry could not be removed: %w", err)
	}
	return a.Print("%s, and the entry %q is removed.", outcome, a.cloudName)
}

// giveUp revokes a login's grant. It also returns where the person can do so if that fails.
func giveUp(ctx context.Context, login clouds.Login) (page string, err error) {
	client, err := newClient(login.Endpoint)
	if err != nil {
		return "your cloud's page of applications", err
	}
	return client.ApplicationsPage(), client.GiveUp(ctx, login.Consumer, login.Access)
}

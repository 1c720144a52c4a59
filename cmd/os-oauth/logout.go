package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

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
	if a.cloudName == "" {
		names, _ := a.search.Logins() // the message does without
		return usageError("name the entry in clouds.yaml, as in --os-cloud " + cmp.Or(strings.Join(names, " or --os-cloud "), "work"))
	}
	entry, err := a.search.Open(a.cloudName)
	if err != nil {
		return err
	}
	if err := entry.CheckRemove(); err != nil {
		return err
	}
	outcome, err := a.endGrantOf(ctx, entry, force)
	if err != nil {
		return err
	}
	if err := entry.Remove(); err != nil {
		a.Say("%s.", outcome)
		return fmt.Errorf("the entry could not be removed: %w", err)
	}
	if left, err := a.search.Open(a.cloudName); err == nil && left.Exists() {
		public, _ := left.Paths()
		return a.Print("%s, and its secrets are removed. The entry %q stays in %s, which is read-only.", outcome, a.cloudName, public)
	}
	return a.Print("%s, and the entry %q is removed.", outcome, a.cloudName)
}

// endGrantOf says what became of the grant. With an error, the entry must stay.
func (a *app) endGrantOf(ctx context.Context, entry *clouds.Entry, force bool) (string, error) {
	login := atIssuer(entry.Login)
	login.Endpoint = a.withFlags(login.Endpoint)
	outcome := "The grant is revoked"
	switch page, err := a.giveUp(ctx, login); {
	case entry.LacksSecrets() && !force:
		_, secure := entry.Paths()
		return "", fmt.Errorf("the grant's secrets are not in %s, so it cannot be revoked; run this where you logged in, or remove the entry anyway with --force", secure)
	case entry.LacksSecrets():
		outcome = "The grant was not revoked"
		a.Warn("its secrets were not found. Revoke the grant at %s", page)
	case login.Access.Key == "":
		outcome = "There was no grant"
	case errors.Is(err, api.ErrNotAccepted) && hasEnded(err):
		outcome = "The grant no longer worked"
		// The cloud's second sentence says to log in again.
		how, _, _ := strings.Cut(messageOf(err), ". ")
		a.Say("%s.", strings.TrimSuffix(how, "."))
	case errors.Is(err, api.ErrNotAccepted):
		outcome = "The grant no longer worked"
		a.Say("It had expired or was revoked, unless its consumer is disabled or has a new secret. To be sure, look at %s", page)
	case err != nil && !force && a.endpoint.AuthURL == "" && awayFromIssuer(entry.Login):
		return "", fmt.Errorf("the grant could not be revoked at %s, which issued it, so the entry stays; "+
			"if the cloud has moved, name its new address with --os-auth-url, or remove the entry anyway with --force: %w", login.AuthURL, err)
	case err != nil && (!force || ctx.Err() != nil):
		return "", fmt.Errorf("the grant could not be revoked, so the entry stays; try again, or remove it anyway with --force: %w", err)
	case err != nil:
		outcome = "The grant was not revoked"
		a.Warn("%s. Revoke the grant at %s", err, page)
	}
	return outcome, nil
}

// giveUp revokes a login's grant. It also returns where the person can do so if that fails.
// The error is ErrNotAccepted only if nothing shows that the grant lives on.
func (a *app) giveUp(ctx context.Context, login clouds.Login) (page string, err error) {
	client, err := a.newClient(login.Endpoint)
	if err != nil {
		return "your cloud's page of applications", err
	}
	page, err = client.ApplicationsPage(), client.GiveUp(ctx, login.Consumer, login.Access)
	if errors.Is(err, api.ErrNotAccepted) && api.ReasonOf(err) == "" {
		// The consumer's secret may have been rotated since the login.
		if now, nowErr := client.Published(ctx); nowErr == nil && now.Key == login.Consumer.Key && now != login.Consumer {
			err = client.GiveUp(ctx, now, login.Access)
		}
	}
	if !errors.Is(err, api.ErrNotAccepted) || hasEnded(err) {
		return page, err
	}
	if api.ReasonOf(err) != "" {
		return page, fmt.Errorf("the cloud refuses to end it, so ask its operator: %s", messageOf(err))
	}
	if awayFromIssuer(login) {
		return page, fmt.Errorf("%s does not accept it, but it was issued by %s and may still work there", client.AuthURL(), login.IssuerURL)
	}
	if !login.Unsigned() {
		return page, err
	}
	// An application credential needs no consumer's secret, so it may work although nothing can be signed.
	switch _, useErr := client.Use(ctx, login); {
	case useErr == nil, api.ReasonOf(useErr) != "" && !hasEnded(useErr):
		return page, errors.New("it has not ended, but its application has a new secret, so revoke it at " + page)
	case !api.RefusesCredentials(useErr):
		return page, useErr
	}
	return page, err
}

package main

import (
	"context"
	"fmt"
	"net/http"
	"slices"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
)

func (a *app) consumerCommand() *cobra.Command {
	return group("consumer", "Show, limit and publish an application, and rotate its secret",
		a.addFormat(a.consumerShowCommand()), a.addFormat(a.consumerSetCommand()), a.publishCommand(),
		a.addFormat(a.rotateSecretCommand()), a.dropRequestsCommand())
}

func oneConsumerID(_ *cobra.Command, args []string) error {
	if len(args) != 1 {
		return usageError("give the id of one consumer; \"openstack consumer list\" shows them")
	}
	return api.CheckID("consumer", args[0])
}

func (a *app) consumerShowCommand() *cobra.Command {
	return &cobra.Command{
		Use: "show ID", Short: "Show a consumer and its settings", Args: oneConsumerID,
		RunE: a.action(func(ctx context.Context, args []string) error {
			session, err := a.session(ctx)
			if err != nil {
				return err
			}
			consumer, err := session.Consumer(ctx, args[0])
			if err != nil {
				return err
			}
			return a.showConsumer(consumer)
		}),
	}
}

func (a *app) showConsumer(c api.Consumer) error {
	description, lifetime := "-", "default"
	if c.Description != nil {
		description = *c.Description
	}
	if seconds := c.Settings.Lifetime; seconds != nil && *seconds == 0 {
		lifetime = "never expires"
	} else if seconds != nil {
		lifetime = spellSeconds(*seconds)
	}
	return a.show(c, slices.Concat(
		[][]string{{"ID", c.ID}, {"Description", description}, {"Enabled", yesOrNo(c.Settings.Enabled)}},
		listRows("Callbacks", c.Settings.Callbacks), listRows("Roles", c.Settings.Roles),
		[][]string{{"Access token TTL", lifetime}, {"App credentials", yesOrNo(c.Settings.ApplicationCredentials)}, {"Published", yesOrNo(c.Settings.Published)}},
	))
}

func listRows(label string, items []string) (rows [][]string) {
	if len(items) == 0 {
		return [][]string{{label, "(any)"}}
	}
	for _, item := range items {
		rows, label = append(rows, []string{label, item}), ""
	}
	return rows
}

const outlivesRotation = "Grants that work as application credentials need no consumer's secret, so they outlive this rotation."

func (a *app) rotateSecretCommand() *cobra.Command {
	var overlap string
	c := &cobra.Command{
		Use: "rotate-secret ID --overlap DURATION", Short: "Give a consumer a new secret, and keep its grants", Args: oneConsumerID,
		Long: "Give a consumer a new secret, and keep its grants. The secret is shown only this once.\n" + outlivesRotation,
		RunE: a.action(func(ctx context.Context, args []string) error {
			if overlap == "" {
				return usageError("say how long the old secret keeps working: --overlap 0 after a leak, or up to --overlap 30d")
			}
			seconds, err := parseSeconds("overlap", overlap)
			if err != nil {
				return err
			}
			session, err := a.session(ctx)
			if err != nil {
				return err
			}
			rotation, err := session.RotateSecret(ctx, args[0], seconds)
			if err != nil {
				return err
			}
			a.Say("%s To end them, run: os-oauth grant revoke --consumer %s", outlivesRotation, args[0])
			return a.show(rotation, [][]string{
				{"ID", rotation.ID}, {"Secret", rotation.Secret}, {"Old secret ends", moment(rotation.PreviousSecretExpiresAt, "now")},
			})
		}),
	}
	c.Flags().StringVar(&overlap, "overlap", "", "how long the old secret keeps working: a `duration` from 0 to 30d (required)")
	complete(c, "overlap", choices("0", "1h", "7d", "30d"))
	return c
}

func (a *app) dropRequestsCommand() *cobra.Command {
	return &cobra.Command{
		Use: "drop-requests ID", Short: "Drop a consumer's requests that nobody has approved, and keep its grants", Args: oneConsumerID,
		Long: "Drop a consumer's request tokens that nobody has approved, as after a flood. No grant and no approval ends.\n" +
			"People who are in the middle of a login must start it again.",
		RunE: a.action(func(ctx context.Context, args []string) error {
			session, err := a.session(ctx)
			if err != nil {
				return err
			}
			if _, err := session.Consumer(ctx, args[0]); err != nil {
				return err
			}
			dropped, err := session.DropRequests(ctx, args[0])
			if err != nil {
				return needsNewProxy(err)
			}
			return a.Print("Dropped the unapproved requests of consumer %s: %d. No grant has ended.", args[0], dropped.N)
		}),
	}
}

// needsNewProxy explains a 404 on a route that 0.3.0 added.
func needsNewProxy(err error) error {
	if api.HasStatus(err, http.StatusNotFound) {
		return fmt.Errorf("this needs a proxy of 0.3.0 or later: %w", err)
	}
	return err
}

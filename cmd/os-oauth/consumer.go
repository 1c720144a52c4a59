package main

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
)

func (a *app) consumerCommand() *cobra.Command {
	return group("consumer", "Show and limit an application, and rotate its secret",
		a.addFormat(a.consumerShowCommand()), a.addFormat(a.consumerSetCommand()), a.addFormat(a.rotateSecretCommand()))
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
	description, enabled, lifetime := "-", "no", "default"
	if c.Description != nil {
		description = *c.Description
	}
	if c.Settings.Enabled {
		enabled = "yes"
	}
	if seconds := c.Settings.Lifetime; seconds != nil && *seconds == 0 {
		lifetime = "never expires"
	} else if seconds != nil {
		lifetime = spellSeconds(*seconds)
	}
	return a.show(c, slices.Concat(
		[][]string{{"ID", c.ID}, {"Description", description}, {"Enabled", enabled}},
		listRows("Callbacks", c.Settings.Callbacks), listRows("Roles", c.Settings.Roles),
		[][]string{{"Access token TTL", lifetime}},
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

// settingFlags are the flags of "consumer set".
type settingFlags struct {
	enable, disable, anyCallback, anyRole bool
	callbacks, roles                      []string
	lifetime                              string
}

func (a *app) consumerSetCommand() *cobra.Command {
	var f settingFlags
	c := &cobra.Command{
		Use: "set ID", Short: "Change a consumer's settings", Args: oneConsumerID,
		Long:    "Change a consumer's settings. Those that you do not name stay as they are. A list replaces the old list.",
		Example: "  os-oauth consumer set ID --callback https://app.example/done --role member --role reader --access-token-ttl 30d",
	}
	c.RunE = a.action(func(ctx context.Context, args []string) error {
		change, err := f.change(c.Flags().Changed("access-token-ttl"))
		if err != nil {
			return err
		}
		session, err := a.session(ctx)
		if err != nil {
			return err
		}
		consumer, err := session.ChangeSettings(ctx, args[0], change)
		if err != nil {
			return err
		}
		return a.showConsumer(consumer)
	})
	flags := c.Flags()
	flags.BoolVar(&f.enable, "enable", false, "let it work again")
	flags.BoolVar(&f.disable, "disable", false, "refuse its requests and tokens, but keep its grants")
	flags.StringArrayVar(&f.callbacks, "callback", nil, "a `URL` that it may send people back to, or oob; repeat for more")
	flags.BoolVar(&f.anyCallback, "any-callback", false, "clear the list of callbacks, which allows any")
	flags.StringArrayVar(&f.roles, "role", nil, "`name` of a role that people may grant it; repeat for more")
	flags.BoolVar(&f.anyRole, "any-role", false, "clear the list of roles, which allows any")
	flags.StringVar(&f.lifetime, "access-token-ttl", "", "how long new grants last: a `duration` such as 30d or 12h, never, or default")
	c.MarkFlagsMutuallyExclusive("enable", "disable")
	c.MarkFlagsMutuallyExclusive("callback", "any-callback")
	c.MarkFlagsMutuallyExclusive("role", "any-role")
	complete(c, "access-token-ttl", choices("default", "never", "24h", "30d"))
	return c
}

func (f settingFlags) change(lifetimeGiven bool) (change api.Change, err error) {
	if f.enable || f.disable {
		change.Enabled = &f.enable
	}
	if change.Callbacks, err = newList("callback", f.callbacks, f.anyCallback); err != nil {
		return change, err
	}
	if change.Roles, err = newList("role", splitRoles(f.roles), f.anyRole); err != nil {
		return change, err
	}
	switch {
	case f.lifetime == "default":
		change.Lifetime = new(api.Lifetime)
	case f.lifetime == "never":
		change.Lifetime = new(new(int64))
	case lifetimeGiven:
		seconds, err := parseSeconds("access-token-ttl", f.lifetime)
		change.Lifetime = new(&seconds)
		return change, err
	case change.Enabled == nil && change.Callbacks == nil && change.Roles == nil:
		return change, usageError("name at least one setting to change")
	}
	return change, nil
}

// newList refuses an empty value, so that an unset shell variable cannot lift a limit.
func newList(flag string, values []string, cleared bool) ([]string, error) {
	if cleared {
		return []string{}, nil
	}
	if slices.Contains(values, "") {
		return nil, usageError("--" + flag + " is empty; to allow any, give --any-" + flag)
	}
	return values, nil
}

// splitRoles takes "--role a,b" as "--role a --role b".
func splitRoles(values []string) (roles []string) {
	for _, value := range values {
		for role := range strings.SplitSeq(value, ",") {
			roles = append(roles, strings.TrimSpace(role))
		}
	}
	return roles
}

func (a *app) rotateSecretCommand() *cobra.Command {
	var overlap string
	c := &cobra.Command{
		Use: "rotate-secret ID --overlap DURATION", Short: "Give a consumer a new secret, and keep its grants", Args: oneConsumerID,
		Long: "Give a consumer a new secret, and keep its grants. The secret is shown only this once.",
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
			return a.show(rotation, [][]string{
				{"ID", rotation.ID}, {"Secret", rotation.Secret}, {"Old secret ends", moment(rotation.PreviousSecretExpiresAt, "now")},
			})
		}),
	}
	c.Flags().StringVar(&overlap, "overlap", "", "how long the old secret keeps working: a `duration` from 0 to 30d (required)")
	complete(c, "overlap", choices("0", "1h", "7d", "30d"))
	return c
}

package main

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
)

// settingFlags are the flags of "consumer set".
type settingFlags struct {
	enable, disable, anyCallback, anyRole bool
	credentials, noCredentials            bool
	publish, unpublish, yes               bool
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
		before, err := session.Consumer(ctx, args[0])
		if err == nil && f.publish {
			err = a.confirmPublishing(ctx, session, before, f.yes)
		}
		if err != nil {
			return err
		}
		consumer, err := session.ChangeSettings(ctx, before, change)
		if err != nil {
			return err
		}
		a.explainChange(before.Settings, consumer.Settings)
		a.warnOfUnknownRoles(ctx, session, change.Roles)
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
	flags.BoolVar(&f.credentials, "application-credentials", false, "let each new grant also work as an application credential")
	flags.BoolVar(&f.noCredentials, "no-application-credentials", false, "stop logins with its grants' application credentials, and keep the grants")
	flags.BoolVar(&f.publish, "publish", false, "hand its key and secret to anyone who asks; \"consumer publish\" also sets limits")
	flags.BoolVar(&f.unpublish, "unpublish", false, "stop handing them out, and replace the secret at once")
	flags.BoolVarP(&f.yes, "yes", "y", false, "do not ask before publishing a consumer that has grants")
	c.MarkFlagsMutuallyExclusive("application-credentials", "no-application-credentials")
	c.MarkFlagsMutuallyExclusive("publish", "unpublish")
	c.MarkFlagsMutuallyExclusive("enable", "disable")
	c.MarkFlagsMutuallyExclusive("callback", "any-callback")
	c.MarkFlagsMutuallyExclusive("role", "any-role")
	complete(c, "access-token-ttl", choices("default", "never", "24h", "30d"))
	return c
}

func (f settingFlags) change(lifetimeGiven bool) (change api.Change, err error) {
	change.Enabled, change.Published = onOrOff(f.enable, f.disable), onOrOff(f.publish, f.unpublish)
	change.ApplicationCredentials = onOrOff(f.credentials, f.noCredentials)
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
	case cmp.Or(change.Enabled, change.Published, change.ApplicationCredentials) == nil && change.Callbacks == nil && change.Roles == nil:
		return change, usageError("name at least one setting to change")
	}
	return change, nil
}

// onOrOff is nil if neither flag is given.
func onOrOff(on, off bool) *bool {
	if !on && !off {
		return nil
	}
	return &on
}

// explainChange says what follows from the settings whose effect is not plain to see.
func (a *app) explainChange(before, after api.Settings) {
	switch {
	case after.Published && !before.Published:
		a.Say("Its key and secret are now open to anyone. A stranger can start a login in its name, but gets no access unless a person approves it and hands over the code.")
	case before.Published && !after.Published:
		a.Say("Its secret is replaced, so its signed logins have stopped. \"consumer rotate-secret\" shows a new one. %s", outlivesRotation)
	}
	switch {
	case after.ApplicationCredentials && !before.ApplicationCredentials:
		a.Say("Its new grants also work as application credentials. Unlike a signed login, such a login can be replayed by whoever captures it.")
		a.Say("Every replica of the proxy must run 0.3.0 or later: an older one passes that secret on to Keystone.")
	case before.ApplicationCredentials && !after.ApplicationCredentials:
		a.Say("Logins with its application credentials stop until this is on again. No grant has ended.")
	}
}

// warnOfUnknownRoles does not refuse them, since a role may be made later, or belong to a domain.
func (a *app) warnOfUnknownRoles(ctx context.Context, session *api.Session, roles []string) {
	for _, name := range session.UnknownRoles(ctx, roles) {
		a.Warn("Keystone lists no role %q. The name is saved, but nobody can grant it. If it is a mistake, set the whole list again.", name)
	}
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

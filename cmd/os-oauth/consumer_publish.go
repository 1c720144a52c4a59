package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
)

// What a consumer for logins gets. The loopback callback matches any port.
const (
	loginDescription = "os-oauth, on your own computer"
	loginLifetime    = int64(30 * 24 * 60 * 60)
)

var (
	loginCallbacks = []string{"http://127.0.0.1/callback", api.OutOfBand}
	loginRoles     = []string{"member", "reader"}
)

func (a *app) publishCommand() *cobra.Command {
	var yes bool
	c := &cobra.Command{
		Use: "publish [ID]", Short: "Let people log in with only the cloud's address",
		Long: "Make the consumer for \"os-oauth login\", or take the one that you name, and hand its key and secret to anyone who asks.\n" +
			"It may send people back only to their own machine, and its grants also work as application credentials.\n" +
			"Unless it has limits already, it may be granted member and reader, for 30 days. \"consumer set\" changes that.",
		Args: func(c *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			return oneConsumerID(c, args)
		},
		RunE: a.action(func(ctx context.Context, args []string) error {
			session, err := a.session(ctx)
			if err != nil {
				return err
			}
			var consumer api.Consumer
			if len(args) == 0 {
				consumer, err = a.publishNew(ctx, session)
			} else {
				consumer, err = a.publish(ctx, session, args[0], yes)
			}
			if err != nil {
				return err
			}
			return a.reportPublished(ctx, session.Client(), consumer)
		}),
	}
	c.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask before publishing a consumer that has grants")
	return c
}

// publishNew makes a consumer, unless one is published already. It leaves none behind if it fails.
func (a *app) publishNew(ctx context.Context, session *api.Session) (api.Consumer, error) {
	switch published, err := session.Client().Published(ctx); {
	case err == nil:
		a.Say("A consumer is published already, so nothing was changed.")
		return session.Consumer(ctx, published.Key)
	case !errors.Is(err, api.ErrNotPublished):
		return api.Consumer{}, err
	}
	id, err := session.CreateConsumer(ctx, loginDescription)
	if err != nil {
		return api.Consumer{}, fmt.Errorf("the consumer could not be made: %w", err)
	}
	consumer, err := a.publish(ctx, session, id, true)
	if err != nil {
		if deleteErr := session.DeleteConsumer(context.WithoutCancel(ctx), id); deleteErr != nil {
			a.Warn("the new consumer is left over (%s). Delete it with: openstack consumer delete %s", deleteErr, id)
		}
	}
	return consumer, err
}

// publish keeps the limits that the consumer has on roles and lifetime, so that it never widens one.
func (a *app) publish(ctx context.Context, session *api.Session, id string, yes bool) (api.Consumer, error) {
	before, err := session.Consumer(ctx, id)
	if err == nil {
		err = a.confirmPublishing(ctx, session, before, yes)
	}
	if err != nil {
		return before, err
	}
	change := api.Change{Callbacks: loginCallbacks, Published: new(true), ApplicationCredentials: new(true)}
	if len(before.Settings.Roles) == 0 {
		change.Roles = loginRoles
	}
	if before.Settings.Lifetime == nil {
		change.Lifetime = new(new(loginLifetime))
	}
	after, err := session.ChangeSettings(ctx, before, change)
	if err != nil {
		return before, fmt.Errorf("the cloud did not publish the consumer, which takes an admin and a proxy of 0.3.0 or later: %w", err)
	}
	for _, callback := range before.Settings.Callbacks {
		if !slices.Contains(loginCallbacks, callback) {
			a.Say("It can no longer send people back to %s.", callback)
		}
	}
	a.explainChange(before.Settings, after.Settings)
	a.warnOfUnknownRoles(ctx, session, after.Settings.Roles)
	return after, nil
}

// confirmPublishing asks if people have given the consumer grants, since they did so while its secret was one.
func (a *app) confirmPublishing(ctx context.Context, session *api.Session, consumer api.Consumer, yes bool) error {
	if yes || consumer.Settings.Published {
		return nil
	}
	grants, err := session.Grants(ctx, api.Filter{Holder: api.Holder{ConsumerID: consumer.ID}})
	if err != nil || len(grants) == 0 {
		return err
	}
	a.Say("This consumer has grants (%d now). Once its secret is public, the secret of a grant is all that is needed to use that grant.", len(grants))
	return a.confirm(ctx, "Publish it?", "nothing was changed")
}

// confirm returns an error that starts with otherwise, unless the person says yes.
func (a *app) confirm(ctx context.Context, question, otherwise string) error {
	if !a.Interactive {
		return errors.New(otherwise + ": there is no terminal to ask on, so give --yes")
	}
	switch sure, err := a.Confirm(ctx, question); {
	case err != nil:
		return fmt.Errorf("%s: %w", otherwise, err)
	case !sure:
		return errors.New(otherwise)
	}
	return nil
}

// reportPublished prints only the line for users to standard output.
func (a *app) reportPublished(ctx context.Context, client *api.Client, consumer api.Consumer) error {
	roles, lifetime := "any role", "as long as the cloud's default"
	if len(consumer.Settings.Roles) > 0 {
		roles = strings.Join(consumer.Settings.Roles, ", ")
	}
	if seconds := consumer.Settings.Lifetime; seconds != nil && *seconds == 0 {
		lifetime = "with no end"
	} else if seconds != nil {
		lifetime = "for up to " + spellSeconds(*seconds)
	}
	a.Say("Consumer %s is published. People may grant it %s, %s; \"os-oauth consumer set %[1]s\" changes that.", consumer.ID, roles, lifetime)
	if !consumer.Settings.Enabled {
		a.Warn("it is disabled, so nobody can log in before you run: os-oauth consumer set %s --enable", consumer.ID)
	}
	if _, err := client.Published(ctx); errors.Is(err, api.ErrNotPublished) {
		a.Warn("the cloud does not hand it out yet: set oauth.consent_page in the proxy's configuration, and restart the proxy.")
	}
	if client.InClear() {
		a.Warn("%s is not https, so people's application credentials would cross the network in clear.", client.AuthURL())
	}
	a.Say("Give your users this line, with the address at which they reach the cloud:")
	return a.Print("os-oauth login %s", strings.TrimSuffix(client.AuthURL(), "/v3"))
}

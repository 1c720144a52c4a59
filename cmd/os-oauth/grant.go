package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
)

func (a *app) grantCommand() *cobra.Command {
	return group("grant", "List and revoke what users have granted to applications", a.addFormat(a.grantListCommand()), a.grantRevokeCommand())
}

// addHolder adds --user and --consumer. With neither, the holder stays empty, which means the caller.
func addHolder(c *cobra.Command, holder *api.Holder) {
	for what, id := range map[string]*string{"user": &holder.UserID, "consumer": &holder.ConsumerID} {
		c.Flags().Func(what, "`id` of the "+what+" whose grants are meant", func(value string) error {
			if *id != "" {
				return errors.New("give it only once")
			}
			*id = value
			return api.CheckID(what, value)
		})
	}
	c.MarkFlagsMutuallyExclusive("user", "consumer")
}

// sessionFor logs in, and makes an empty holder the caller.
func (a *app) sessionFor(ctx context.Context, holder *api.Holder) (*api.Session, error) {
	session, err := a.session(ctx)
	if err != nil {
		return nil, err
	}
	if *holder == (api.Holder{}) {
		holder.UserID = session.User.ID
	}
	// The proxy takes any user id. A name or a typing error would look like a user with nothing to revoke.
	if holder.UserID != "" && session.UserMissing(ctx, holder.UserID) {
		if left, err := session.Grants(ctx, *holder); err != nil || len(left) == 0 {
			return nil, fmt.Errorf("no user has the id %q; for a name, \"openstack user show NAME\" gives the id", holder.UserID)
		}
	}
	return session, nil
}

func (a *app) grantListCommand() *cobra.Command {
	var holder api.Holder
	c := &cobra.Command{
		Use: "list [--user ID | --consumer ID]", Short: "List your own grants, or a user's, or a consumer's", Args: cobra.NoArgs,
		RunE: a.action(func(ctx context.Context, _ []string) error {
			session, err := a.sessionFor(ctx, &holder)
			if err != nil {
				return err
			}
			grants, err := session.Grants(ctx, holder)
			if err != nil {
				return err
			}
			return a.show(grants, grantTable(grants, holder))
		}),
	}
	addHolder(c, &holder)
	return c
}

// grantTable leaves out the holder, which is the same in each row.
func grantTable(grants []api.Grant, holder api.Holder) [][]string {
	rows := [][]string{{"ID", "CONSUMER", "PROJECT", "CREATED", "LAST USED", "EXPIRES"}}
	if holder.ConsumerID != "" {
		rows[0][1] = "USER"
	}
	for _, g := range grants {
		other := g.ConsumerID
		if holder.ConsumerID != "" {
			other = g.UserID
		}
		rows = append(rows, []string{g.ID, other, g.ProjectID, moment(g.CreatedAt, "-"), moment(g.LastUsedAt, "-"), moment(g.ExpiresAt, "never")})
	}
	return rows
}

func (a *app) grantRevokeCommand() *cobra.Command {
	var holder api.Holder
	var all, yes bool
	c := &cobra.Command{
		Use: "revoke [--user ID | --consumer ID] [GRANT...]", Short: "Revoke some grants, or all of a user or a consumer",
		Long: "Revoke the named grants. With --user or --consumer and no grant, revoke all of theirs, after a question.",
		Example: "  os-oauth grant revoke GRANT                 one of your own\n" +
			"  os-oauth grant revoke --all                 all of your own\n" +
			"  os-oauth grant revoke --user ID GRANT       one of a user's\n" +
			"  os-oauth grant revoke --consumer ID --yes   all of a consumer's, without the question",
		RunE: a.action(func(ctx context.Context, ids []string) error {
			switch {
			case len(ids) > 0 && (all || yes):
				return usageError("give either grants, or --all and --yes, which are for revoking all")
			case len(ids) > 0:
				return a.revokeSome(ctx, holder, ids)
			case !all && holder == api.Holder{}:
				return usageError("name the grants to revoke, or give --user, --consumer or --all")
			}
			return a.revokeAll(ctx, holder, yes)
		}),
	}
	addHolder(c, &holder)
	c.Flags().BoolVar(&all, "all", false, "revoke all of your own grants")
	c.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask before revoking all")
	return c
}

func (a *app) revokeAll(ctx context.Context, holder api.Holder, yes bool) error {
	if !yes && !a.Interactive {
		return errors.New("nothing was revoked: there is no terminal to ask on, so give --yes to revoke all of these grants")
	}
	session, err := a.sessionFor(ctx, &holder)
	if err != nil {
		return err
	}
	if !yes {
		grants, err := session.Grants(ctx, holder)
		if err != nil {
			return err
		}
		sure, err := a.Confirm(ctx, fmt.Sprintf("Revoke all grants of %s (%d now)? This cannot be undone.", holder, len(grants)))
		if err != nil {
			return fmt.Errorf("nothing was revoked: %w", err)
		}
		if !sure {
			return errors.New("nothing was revoked")
		}
	}
	if err := session.RevokeAll(ctx, holder); err != nil {
		return err
	}
	return a.Print("Revoked all grants of %s.", holder)
}

// revokeSome goes on after a grant that fails, so that the others are revoked even if one has just expired.
func (a *app) revokeSome(ctx context.Context, holder api.Holder, ids []string) error {
	for _, id := range ids {
		if err := api.CheckID("grant", id); err != nil {
			return usageError(err.Error())
		}
	}
	session, err := a.sessionFor(ctx, &holder)
	if err != nil {
		return err
	}
	userOf, err := usersOfGrants(ctx, session, holder, ids)
	if err != nil {
		return err
	}
	ids = slices.Compact(slices.Sorted(slices.Values(ids)))
	failed := 0
	for _, id := range ids {
		if userOf[id] == "" {
			err = &api.Error{Status: http.StatusNotFound}
		} else {
			err = session.Revoke(ctx, userOf[id], id)
		}
		switch {
		case err == nil:
			_ = a.Print("Revoked %s.", id) // a closed output must not stop the revoking
			continue
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case api.HasStatus(err, http.StatusNotFound):
			a.Say("Not revoked: %s has no grant %s.", holder, id)
		default:
			a.Say("Not revoked: %s: %s", id, err)
		}
		failed++
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d grants could not be revoked", failed, len(ids))
	}
	return nil
}

// usersOfGrants maps each grant to its user, whom the route for revoking needs.
func usersOfGrants(ctx context.Context, session *api.Session, holder api.Holder, ids []string) (map[string]string, error) {
	userOf := map[string]string{}
	if holder.UserID != "" {
		for _, id := range ids {
			userOf[id] = holder.UserID
		}
		return userOf, nil
	}
	grants, err := session.Grants(ctx, holder)
	for _, g := range grants {
		userOf[g.ID] = g.UserID
	}
	return userOf, err
}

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

func (a *app) grantRevokeCommand() *cobra.Command {
	var holder holderFlags
	var all, yes bool
	c := &cobra.Command{
		Use: "revoke [--user USER | --consumer ID] [GRANT...]", Short: "Revoke some grants, or all of a user or a consumer",
		Long: "Revoke the grants with these ids or short ids. With --user or --consumer and no grant, revoke all of theirs, after a question.",
		Example: "  os-oauth grant revoke GRANT                 one of your own\n" +
			"  os-oauth grant revoke --all                 all of your own\n" +
			"  os-oauth grant revoke --user USER GRANT     one of a user's\n" +
			"  os-oauth grant revoke --consumer ID --yes   all of a consumer's, without the question",
		RunE: a.action(func(ctx context.Context, ids []string) error {
			switch {
			case len(ids) > 0 && (all || yes):
				return usageError("give either grants, or --all and --yes, which are for revoking all")
			case len(ids) > 0:
				return a.revokeSome(ctx, holder, ids)
			case !all && !holder.given():
				return usageError("name the grants to revoke, or give --user, --consumer or --all")
			}
			return a.revokeAll(ctx, holder, yes)
		}),
	}
	holder.addTo(c)
	c.Flags().BoolVar(&all, "all", false, "revoke all of your own grants")
	c.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask before revoking all")
	return c
}

func (a *app) revokeAll(ctx context.Context, flags holderFlags, yes bool) error {
	if !yes && !a.Interactive {
		return errors.New("nothing was revoked: there is no terminal to ask on, so give --yes to revoke all of these grants")
	}
	session, holder, err := a.sessionFor(ctx, flags)
	if err != nil {
		return err
	}
	whose := holder.String()
	if holder.UserID != "" && flags.user.text != "" && flags.user.text != holder.UserID {
		whose = "user " + withID(flags.user.text, holder.UserID)
	}
	if !yes {
		grants, err := session.Grants(ctx, api.Filter{Holder: holder, States: []api.State{api.Approved, api.Active, api.Paused}})
		if err == nil {
			err = a.confirm(ctx, fmt.Sprintf("Revoke all grants of %s (%d now)? This cannot be undone.", whose, len(grants)), "nothing was revoked")
		}
		if err != nil {
			return err
		}
	}
	switch ended, err := session.RevokeAll(ctx, holder); {
	case err != nil:
		return err
	case ended.Known:
		return a.Print("Revoked all grants of %s: %d ended.", whose, ended.N)
	}
	return a.Print("Revoked all grants of %s.", whose)
}

// revokeSome goes on after a grant that fails, so that the others are revoked even if one has just expired.
func (a *app) revokeSome(ctx context.Context, flags holderFlags, typed []string) (err error) {
	ids := make([]string, len(typed))
	for i := range typed {
		if ids[i], err = grantID(typed[i]); err != nil {
			return err
		}
	}
	session, holder, err := a.sessionFor(ctx, flags)
	if err != nil {
		return err
	}
	ids = slices.Compact(slices.Sorted(slices.Values(ids)))
	failed := 0
	for _, id := range ids {
		switch whole, err := revokeOne(ctx, session, holder, id); {
		case err == nil:
			_ = a.Print("Revoked %s.", whole) // a closed output must not stop the revoking
			continue
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case errors.Is(err, errNoGrant), api.HasStatus(err, http.StatusNotFound):
			a.Say("Not revoked: %s has no grant %s, or it has ended already.", holder, id)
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

// revokeOne returns the grant's whole id. The route needs that and the user's, so it looks up what it lacks.
func revokeOne(ctx context.Context, session *api.Session, holder api.Holder, id string) (whole string, err error) {
	grant := api.Grant{ID: id, UserID: holder.UserID}
	if holder.UserID == "" || api.IsShortID(id) {
		if grant, err = findGrant(ctx, session, holder, id); err != nil {
			return "", err
		}
		// Fewer digits than a short id has could be a slip of the hand.
		if grant.ID != id && !api.IsShortID(id) {
			return "", errNoGrant
		}
	}
	return grant.ID, session.Revoke(ctx, grant.UserID, grant.ID)
}

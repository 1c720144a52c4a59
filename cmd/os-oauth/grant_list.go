package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
)

var stateNames = []string{string(api.Approved), string(api.Active), string(api.Paused), string(api.Expired), string(api.Revoked), string(api.AnyState)}

type listFlags struct {
	holderFlags
	project reference
	all     bool
	states  []api.State
}

func (a *app) grantListCommand() *cobra.Command {
	var f listFlags
	c := &cobra.Command{
		Use: "list [--all | --user USER | --consumer ID]", Short: "List your own grants, or the whole cloud's, a user's or a consumer's", Args: cobra.NoArgs,
		Example: "  os-oauth grant list --all --project lab --project-domain Default\n" +
			"  os-oauth grant list --user alice --state all",
		RunE: a.action(func(ctx context.Context, _ []string) error { return a.listGrants(ctx, f) }),
	}
	f.addTo(c)
	f.project.addTo(c, api.Project)
	c.Flags().BoolVar(&f.all, "all", false, "list everyone's grants")
	c.Flags().Func("state", "`states` to list, with commas: "+strings.Join(stateNames, ", ")+" (default active,paused)", f.addStates)
	complete(c, "state", choices(stateNames...))
	return c
}

func (f *listFlags) addStates(value string) error {
	for name := range strings.SplitSeq(strings.ToLower(value), ",") {
		if name = strings.TrimSpace(name); !slices.Contains(stateNames, name) {
			return errors.New("the states are " + strings.Join(stateNames, ", "))
		}
		f.states = append(f.states, api.State(name))
	}
	if slices.Contains(f.states, api.AnyState) {
		f.states = []api.State{api.AnyState}
	}
	return nil
}

func (a *app) listGrants(ctx context.Context, f listFlags) error {
	if err := f.project.check(); err != nil {
		return err
	}
	session, holder, err := a.sessionFor(ctx, f.holderFlags)
	if err != nil {
		return err
	}
	filter := api.Filter{Holder: holder, States: f.states}
	if f.all && !f.given() {
		filter.Holder = api.Holder{}
	}
	if f.project.text != "" {
		filter.ProjectID, err = f.project.resolve(ctx, session, func(id string) (bool, error) {
			found, err := session.Grants(ctx, api.Filter{Holder: filter.Holder, ProjectID: id, States: []api.State{api.AnyState}})
			return len(found) > 0, err
		})
		if err != nil {
			return err
		}
	}
	grants, err := session.Grants(ctx, filter)
	switch {
	case err != nil && filter.Holder == api.Holder{}:
		return needsNewProxy(err)
	case err != nil:
		return err
	case len(f.states) > 0 && f.states[0] != api.AnyState && len(grants) > 0 && grants[0].State == "":
		return errors.New("--state needs a proxy of 0.3.0 or later")
	case !f.all && !f.given() && (len(grants) == 0 || f.project.text != "" || len(f.states) > 0):
		a.Say("These are only your own grants. For everyone's, add --all.")
	}
	shown, err := describe(ctx, session, grants)
	if err != nil {
		return err
	}
	return a.show(shown, grantTable(shown))
}

// grantTable has the texts that strangers write last, where they cannot push a column aside.
func grantTable(grants []shownGrant) [][]string {
	rows := [][]string{{"ID", "STATE", "USER", "PROJECT", "ROLES", "LAST USED", "ENDS", "APPLICATION", "LABEL"}}
	for _, g := range grants {
		rows = append(rows, []string{
			api.ShortID(g.ID), cmp.Or(string(g.State), "-"), cmp.Or(g.user(), g.UserID) + g.userNote(), cmp.Or(g.project(), g.ProjectID), cmp.Or(strings.Join(g.Roles, ","), "-"),
			moment(g.LastUsedAt, "-"), moment(cmp.Or(g.EndedAt, g.ExpiresAt), "never"), cmp.Or(g.Application, g.ConsumerID), g.label(),
		})
	}
	return rows
}

func (a *app) grantShowCommand() *cobra.Command {
	return &cobra.Command{
		Use: "show GRANT", Short: "Show a grant in any state, by its id or the first 8 digits",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return usageError("give the id of one grant; \"os-oauth status\" and the page of applications show its first 8 digits")
			}
			return nil
		},
		RunE: a.action(func(ctx context.Context, args []string) error {
			id, err := grantID(args[0])
			if err != nil {
				return err
			}
			if !api.IsShortID(api.ShortID(id)) {
				return usageError(fmt.Sprintf("%q is not a grant's id: give at least its first 8 digits", args[0]))
			}
			session, err := a.session(ctx)
			if err != nil {
				return err
			}
			grant, err := lookUpGrant(ctx, session, id)
			if err != nil {
				return err
			}
			shown, err := describe(ctx, session, []api.Grant{grant})
			if err != nil {
				return err
			}
			return a.show(shown[0], shown[0].rows())
		}),
	}
}

// lookUpGrant searches the whole cloud, or the caller's own grants if it may not.
func lookUpGrant(ctx context.Context, session *api.Session, id string) (api.Grant, error) {
	grant, err := findGrant(ctx, session, api.Holder{}, id)
	switch {
	case err == nil:
		// This call also asks Keystone, so the state is that of now.
		return session.Grant(ctx, grant.ID)
	case errors.Is(err, errNoGrant):
		return grant, fmt.Errorf("no grant has the id %s; one that has ended is remembered for 30 days", id)
	case !api.HasStatus(err, http.StatusForbidden) && !api.HasStatus(err, http.StatusNotFound):
		return grant, err
	}
	grant, ownErr := findGrant(ctx, session, api.Holder{UserID: session.User.ID}, id)
	if errors.Is(ownErr, errNoGrant) {
		return grant, fmt.Errorf("you have no grant %s, and other people's cannot be searched: %w", id, needsNewProxy(err))
	}
	return grant, ownErr
}

func (g shownGrant) rows() [][]string {
	return [][]string{
		{"ID", g.ID}, {"State", cmp.Or(string(g.State), "-")}, {"User", withID(g.user(), g.UserID) + g.userNote()}, {"Project", withID(g.project(), g.ProjectID)},
		{"Roles", cmp.Or(strings.Join(g.Roles, ", "), "-")}, {"Application", withID(g.Application, g.ConsumerID)}, {"Label", g.label()},
		{"Created", moment(g.CreatedAt, "-")}, {"Last used", moment(g.LastUsedAt, "-")}, {"Expires", moment(g.ExpiresAt, "never")}, {"Ended", moment(g.EndedAt, "-")},
	}
}

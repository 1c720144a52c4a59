package main

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
)

// shownLogin is a saved login, and what the cloud says of it now.
type shownLogin struct {
	Name        string     `json:"name"`
	AuthURL     string     `json:"auth_url"`
	GrantID     string     `json:"grant_id"`
	Label       string     `json:"label"`
	UserID      string     `json:"user_id"`
	UserName    string     `json:"user_name"`
	ProjectID   string     `json:"project_id"`
	ProjectName string     `json:"project_name"`
	Roles       []string   `json:"roles"`
	ExpiresAt   *time.Time `json:"expires_at"`
	PausesAt    *time.Time `json:"pauses_at"`
	State       api.State  `json:"state"`
	Problem     string     `json:"problem"`
	NextStep    string     `json:"next_step"`
	// endless tells a grant without an end from one whose end was not saved.
	endless bool
}

func (a *app) statusCommand() *cobra.Command {
	return a.addFormat(&cobra.Command{
		Use: "status [--os-cloud NAME]", Short: "Show your saved logins, and whether each works", Args: cobra.MaximumNArgs(1),
		Long:              "Try each saved login, or the one named, and say what to do next. The exit status is 1 if one of them does not work.",
		ValidArgsFunction: a.completeCloud,
		RunE:              a.action(a.status),
	})
}

func (a *app) status(ctx context.Context, args []string) error {
	if len(args) > 0 {
		if a.cloudName = args[0]; a.cloudName == "" {
			return usageError("the login's name is empty")
		}
	}
	all, err := a.tryLogins(ctx)
	if err = cmp.Or(context.Cause(ctx), err); err != nil {
		return err
	}
	var rows [][]string
	for _, shown := range all {
		rows = append(append(rows, shown.rows()...), nil)
	}
	if err := a.show(all, rows[:len(rows)-1]); err != nil {
		return err
	}
	if slices.ContainsFunc(all, func(shown shownLogin) bool { return shown.State != api.Active }) {
		return exitError{status: exitFailure}
	}
	return nil
}

// tryLogins tries all at once, so that one cloud that is down does not hold up the others.
func (a *app) tryLogins(ctx context.Context) ([]shownLogin, error) {
	if a.cloudName != "" || a.search.Environment().Login().GrantID() != "" {
		saved, err := a.savedLogin()
		if err != nil {
			return nil, err
		}
		return []shownLogin{a.try(ctx, saved)}, nil
	}
	if a.endpoint.AuthURL != "" {
		return nil, usageError("--os-auth-url would send every saved grant to that address, so name one login with --os-cloud")
	}
	names, err := a.search.Logins()
	if err != nil || len(names) == 0 {
		return nil, cmp.Or(err, errNoLogin)
	}
	all := make([]shownLogin, len(names))
	var trials sync.WaitGroup
	for i, name := range names {
		if saved, err := a.loginNamed(name); err != nil {
			all[i] = shownLogin{Name: name, AuthURL: saved.AuthURL, Roles: []string{}, State: unknown, Problem: err.Error()}
		} else {
			trials.Go(func() { all[i] = a.try(ctx, saved) })
		}
	}
	trials.Wait()
	return all, nil
}

// try logs in. What a refused login cannot show comes from the entry.
func (a *app) try(ctx context.Context, s savedLogin) shownLogin {
	shown := shownLogin{
		Name: s.name, AuthURL: s.AuthURL, GrantID: s.GrantID(), Label: s.Label, UserID: s.UserID, UserName: s.UserName,
		ProjectID: s.Project, ProjectName: s.ProjectName, Roles: append([]string{}, s.Roles...), ExpiresAt: orNil(s.ExpiresAt), endless: !s.CreatedAt.IsZero(),
	}
	client, err := a.newClient(s.Endpoint)
	if err = cmp.Or(a.checkIssuer(s.Login), err); err != nil {
		shown.State, shown.Problem = unknown, err.Error()
		return shown
	}
	token, err := client.Use(ctx, s.Login)
	if err != nil {
		d := s.diagnose(err, client.ApplicationsPage())
		shown.State, shown.Problem, shown.NextStep = d.state, err.Error(), d.next
		return shown
	}
	shown.UserID, shown.UserName, shown.ProjectID, shown.ProjectName = token.User.ID, token.User.Name, token.Project.ID, token.Project.Name
	shown.State, shown.Roles, shown.PausesAt = api.Active, token.RoleNames(), orNil(pauseBefore(s.ExpiresAt, client.MembershipEnd(ctx, token)))
	if s.endsSoon() {
		shown.NextStep = "It ends soon. " + s.renewal()
	} else if shown.PausesAt != nil {
		shown.NextStep = pauseNotice(*shown.PausesAt, client.ApplicationsPage())
	}
	return shown
}

// rows leaves out what is not known.
func (s shownLogin) rows() [][]string {
	var ends, pauses, label string
	switch {
	case s.State == api.Revoked:
	case s.ExpiresAt != nil:
		ends = localTime(*s.ExpiresAt)
	case s.endless:
		ends = "never"
	}
	if s.PausesAt != nil {
		pauses = localTime(*s.PausesAt)
	}
	if s.Label != "" {
		label = quoted(s.Label)
	}
	return slices.DeleteFunc([][]string{
		{"Login", cmp.Or(s.Name, "(from the OS_* variables)")}, {"State", string(s.State)}, {"Cloud", s.AuthURL},
		{"User", withID(s.UserName, s.UserID)}, {"Project", withID(s.ProjectName, s.ProjectID)}, {"Roles", strings.Join(s.Roles, ", ")},
		{"Grant", api.ShortID(s.GrantID)}, {"Label", label}, {"Ends", ends}, {"Pauses", pauses}, {"Problem", s.Problem}, {"Next step", s.NextStep},
	}, func(row []string) bool { return row[1] == "" })
}

func withID(name, id string) string {
	if name == "" {
		return id
	}
	return name + " (" + id + ")"
}

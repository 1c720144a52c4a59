package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

// shownToken has the field names of "openstack token issue".
type shownToken struct {
	ID        string    `json:"id"`
	Expires   time.Time `json:"expires"`
	UserID    string    `json:"user_id"`
	ProjectID string    `json:"project_id"`
}

func (a *app) tokenCommand() *cobra.Command {
	return a.addFormat(&cobra.Command{
		Use: "token", Short: "Print a Keystone token, for curl and the like", Args: cobra.NoArgs,
		Example: `  curl -H "X-Auth-Token: $(os-oauth token --os-cloud work)" https://cloud.example:8774/v2.1/servers`,
		RunE:    a.action(a.token),
	})
}

func (a *app) token(ctx context.Context, _ []string) error {
	var unnamed error
	if cmp.Or(a.cloudName, a.endpoint.AuthURL, a.search.Getenv("OS_AUTH_URL")) == "" {
		a.cloudName, unnamed = a.onlyLogin() // without one, connect looks further
	}
	client, cloud, err := a.connect(ctx)
	if errors.Is(err, clouds.ErrNoCloud) && unnamed != nil {
		return fmt.Errorf("%w (%s)", err, unnamed.Error())
	} else if err != nil {
		return err
	}
	saved := savedLogin{Login: cloud.Login(), name: a.cloudName}
	// The entry knows when its grant ends.
	if known, err := a.savedLogin(); err == nil && known.GrantID() == saved.GrantID() {
		saved = known
	}
	token, err := client.Token(ctx, cloud)
	switch {
	case err != nil && saved.GrantID() != "" && api.RefusesCredentials(err):
		return fmt.Errorf("%w. %s", err, saved.diagnose(err, client.ApplicationsPage()).next)
	case err != nil:
		return err
	}
	a.warnOfUse(saved, client)
	if a.cloudName == "" && saved.GrantID() == "" {
		if names, _ := a.search.Logins(); len(names) > 0 {
			a.Warn("this token is from the OS_* variables, and not from a saved login. For that, add%s", cloudFlag(names[0]))
		}
	}
	shown := shownToken{ID: string(token.ID), Expires: token.ExpiresAt, UserID: token.User.ID, ProjectID: token.Project.ID}
	return a.show(shown, [][]string{{shown.ID}})
}

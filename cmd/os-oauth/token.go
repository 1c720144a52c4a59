package main

import (
	"cmp"
	"context"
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
		Use: "token", Short: "Print a Keystone token, for Terraform, curl and the like", Args: cobra.NoArgs,
		Example: `  curl -H "X-Auth-Token: $(os-oauth token --os-cloud work)" https://cloud.example:8774/v2.1/servers`,
		RunE:    a.action(a.token),
	})
}

func (a *app) token(ctx context.Context, _ []string) error {
	client, cloud, err := a.connect(ctx)
	if err != nil {
		return err
	}
	token, err := client.Token(ctx, cloud)
	if method, _ := cloud.Method(); method == clouds.OAuth && api.RefusesCredentials(err) {
		return fmt.Errorf("%w; for a new grant, run: os-oauth login --os-cloud %s", err, cmp.Or(a.cloudName, "NAME"))
	}
	if err != nil {
		return err
	}
	shown := shownToken{ID: string(token.ID), Expires: token.ExpiresAt, UserID: token.User.ID, ProjectID: token.Project.ID}
	return a.show(shown, [][]string{{shown.ID}})
}

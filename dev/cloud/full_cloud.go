package main

import (
	"cmp"
	"context"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// startFullCloud starts the cloud of `make up`. It has the pages, single sign-on,
// a consumer for the example application, and one for `os-oauth login`.
func startFullCloud(ctx context.Context, box *sandbox.Sandbox) (g guide, err error) {
	provider, providerErr := box.StartIdentityProvider(ctx)
	// Keystone must be told the proxy's address before the proxy starts.
	address, addressErr := sandbox.FreeAddress()
	if err := cmp.Or(providerErr, addressErr); err != nil {
		return g, err
	}
	options, err := provider.KeystoneOptions("http://" + address)
	if err != nil {
		return g, err
	}
	g.Cloud, g.User, err = startCloud(ctx, box, options, func(c *config.Config) {
		c.Listen, c.PublicURLs = address, []string{"http://" + address}
		c.OAuth.ConsentPage, c.Consent.SSO = true, []config.SSOProvider{sandbox.SSOProviderAt("http://" + address)}
	})
	if err != nil {
		return g, err
	}
	admin, proxy := g.Keystone.Admin, sandbox.NewClient(g.Proxy.URL)
	if err := welcomeStudents(ctx, admin, provider, g.User.ProjectID); err != nil {
		return g, err
	}
	if g.Consumer, err = proxy.Consumer(ctx, sandbox.CreateConsumer(admin.Token, "Demo application")); err != nil {
		return g, err
	}
	g.Login, err = publishLogin(ctx, g.Proxy.URL, admin.Token)
	return g, err
}

// welcomeStudents makes all who use single sign-on members of the demo's project and of a second one.
func welcomeStudents(ctx context.Context, admin *sandbox.Admin, provider *sandbox.IdentityProvider, demoProjectID string) error {
	const day = 24 * 60
	group, groupErr := admin.Federate(ctx, provider)
	research, projectErr := admin.CreateProject(ctx, "research")
	if err := cmp.Or(groupErr, projectErr); err != nil {
		return err
	}
	return cmp.Or(
		admin.GrantGroup(ctx, group, demoProjectID, "member"),
		admin.GrantGroup(ctx, group, research.ID, "member"),
		admin.SetAuthorizationTTL(ctx, day),
	)
}

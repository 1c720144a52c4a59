package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/terminal"
)

// app is what all commands share.
type app struct {
	*terminal.Terminal
	search      clouds.Search
	openBrowser func(address string) error
	environ     []string
	// become runs a program in place of this one.
	become func(path string, args, environ []string) error
	// linger is how long a login still answers the browser after it has the person's answer.
	linger time.Duration
	// lastly, if set, runs after the command's result or error is printed.
	lastly func()

	// These come from flags.
	cloudName string
	endpoint  clouds.Endpoint
	format    format

	// started says that cobra has accepted the command line.
	started bool
}

func (a *app) rootCommand() *cobra.Command {
	root := group("os-oauth", "Give your tools a narrow login to an OpenStack cloud, and manage OAuth grants",
		a.loginCommand(), a.statusCommand(), a.execCommand(), a.envCommand(), a.tokenCommand(), a.logoutCommand(), a.grantCommand(), a.consumerCommand())
	root.Version, root.SilenceErrors, root.SilenceUsage = version, true, true
	root.SetOut(a.Out)
	root.SetErr(a.Err)
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)

	flags := root.PersistentFlags()
	flags.StringVar(&a.cloudName, "os-cloud", "", "`name` of the entry in clouds.yaml (env: OS_CLOUD)")
	flags.StringVar(&a.endpoint.AuthURL, "os-auth-url", "", "`URL` of the cloud's identity service (env: OS_AUTH_URL)")
	flags.StringVar(&a.endpoint.CACert, "os-cacert", "", "`file` with the CA certificates to trust (env: OS_CACERT)")
	flags.BoolVar(&a.endpoint.Insecure, "insecure", false, "do not verify the cloud's certificate")
	complete(root, "os-cloud", a.completeCloud)
	complete(root, "os-cacert", cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault))
	return root
}

// group returns a command that only holds others. A mistyped one is an error, not a page of help.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	parent := &cobra.Command{
		Use: name, Short: short, SuggestionsMinimumDistance: 2,
		Args: func(c *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			if near := c.SuggestionsFor(args[0]); len(near) > 0 {
				return fmt.Errorf("unknown command %q; did you mean %s?", args[0], strings.Join(near, " or "))
			}
			return fmt.Errorf("unknown command %q", args[0])
		},
		RunE: func(c *cobra.Command, _ []string) error { return c.Help() },
	}
	parent.AddCommand(commands...)
	return parent
}

// action adapts a command's work to cobra.
func (a *app) action(work func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(c *cobra.Command, args []string) error {
		// An unset shell variable must not select another cloud.
		if c.Flags().Changed("os-cloud") && a.cloudName == "" {
			return usageError("--os-cloud is empty")
		}
		a.started, a.cloudName = true, cmp.Or(a.cloudName, a.search.Getenv("OS_CLOUD"))
		return work(c.Context(), args)
	}
}

func complete(c *cobra.Command, flag string, how cobra.CompletionFunc) {
	cobra.CheckErr(c.RegisterFlagCompletionFunc(flag, how))
}

func choices(words ...string) cobra.CompletionFunc {
	return cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)
}

func (a *app) completeCloud(_ *cobra.Command, _ []string, typed string) (matches []cobra.Completion, _ cobra.ShellCompDirective) {
	names, _ := a.search.Names() // a file that cannot be read offers nothing
	for _, name := range names {
		if strings.HasPrefix(name, typed) && name == terminal.Clean(name) {
			matches = append(matches, name)
		}
	}
	return matches, cobra.ShellCompDirectiveNoFileComp
}

// withFlags lays the flags over an endpoint from a file or the environment.
func (a *app) withFlags(e clouds.Endpoint) clouds.Endpoint {
	e.AuthURL = cmp.Or(a.endpoint.AuthURL, e.AuthURL)
	e.CACert = cmp.Or(a.endpoint.CACert, a.search.Getenv("OS_CACERT"), e.CACert)
	e.Insecure = e.Insecure || a.endpoint.Insecure
	return e
}

// newClient falls back on the CA variables that the openstack command gets from Python's requests.
func (a *app) newClient(e clouds.Endpoint) (*api.Client, error) {
	e.CACert = cmp.Or(e.CACert, a.search.Getenv("REQUESTS_CA_BUNDLE"), a.search.Getenv("CURL_CA_BUNDLE"))
	return api.New(e, "os-oauth/"+version)
}

// connect finds the credentials, and asks for a password that they lack.
func (a *app) connect(ctx context.Context) (*api.Client, clouds.Cloud, error) {
	cloud, err := a.search.Load(a.cloudName, a.endpoint.AuthURL)
	if err != nil {
		return nil, cloud, err
	}
	cloud.Endpoint = a.withFlags(cloud.Endpoint)
	if err := a.checkIssuer(cloud.Login()); err != nil {
		return nil, cloud, err
	}
	client, err := a.newClient(cloud.Endpoint)
	if err == nil && cloud.NeedsPassword() && a.Interactive {
		var password string
		password, err = a.AskPassword(ctx, "Password of "+cmp.Or(cloud.User.Name, cloud.User.ID)+": ")
		cloud.Password = clouds.Secret(password)
	}
	return client, cloud, err
}

func (a *app) session(ctx context.Context) (*api.Session, error) {
	client, cloud, err := a.connect(ctx)
	if err != nil {
		return nil, err
	}
	session, err := client.LogIn(ctx, cloud)
	if err != nil {
		return nil, fmt.Errorf("cannot log in at %s: %w", client.AuthURL(), err)
	}
	return session, nil
}

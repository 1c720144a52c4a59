package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

type loginFlags struct {
	consumerKey, consumerSecret string
	// project is nil unless the flag is given.
	project          *string
	roles            []string
	noBrowser, force bool
	timeout          time.Duration
}

// login is one run of the command.
type login struct {
	*app
	loginFlags
	entry  *clouds.Entry
	client *api.Client
	// wanted is what will be saved. It gets its access token last.
	wanted clouds.Login
}

func (a *app) loginCommand() *cobra.Command {
	l := &login{app: a}
	c := &cobra.Command{
		Use: "login --os-cloud NAME", Short: "Approve a grant in your browser, and save it in clouds.yaml", Args: cobra.NoArgs,
		Long: "Approve a grant in your browser, and save it in clouds.yaml and secure.yaml.\n" +
			"Your cloud's operator publishes the address, key and secret for the first login.\n" +
			"A later login needs only --os-cloud, and revokes the grant that it replaces.",
		Example: "  os-oauth login --os-cloud work --os-auth-url https://cloud.example:5000 --consumer-key KEY --consumer-secret SECRET\n" +
			"  openstack --os-cloud work server list",
		RunE: a.action(l.run),
	}
	flags := c.Flags()
	flags.StringVar(&l.consumerKey, "consumer-key", "", "`key` of the consumer that your operator has published (env: OS_CONSUMER_KEY)")
	flags.StringVar(&l.consumerSecret, "consumer-secret", "", "that consumer's `secret` (env: OS_CONSUMER_SECRET)")
	flags.Func("project", "ask only for the project with this `id` or name; \"\" forgets an earlier one", func(value string) error {
		l.project = new(strings.TrimSpace(value))
		return nil
	})
	flags.StringArrayVar(&l.roles, "role", nil, "ask only for the role with this `name`; repeat for more; \"\" forgets earlier ones")
	flags.BoolVar(&l.noBrowser, "no-browser", false, "print the address, and read the code from standard input")
	flags.BoolVar(&l.force, "force", false, "replace an entry of this name that os-oauth did not write, or that is another user's")
	flags.DurationVar(&l.timeout, "timeout", 10*time.Minute, "how long to wait for your answer")
	return c
}

func (l *login) run(ctx context.Context, _ []string) error {
	if err := l.prepare(); err != nil {
		return err
	}
	access, err := l.approve(ctx)
	if err != nil {
		return fmt.Errorf("%w; no file was changed", err)
	}
	l.wanted.Access = access.Credentials
	token, replaced, err := l.checkAndSave(ctx)
	// From here on, Ctrl-C must not leave a grant that nobody holds.
	ctx = context.WithoutCancel(ctx)
	if err != nil {
		l.discard(ctx, l.wanted, "The new grant")
		return err
	}
	if replaced.Access.Key != "" {
		l.discard(ctx, l.withCurrentSettings(replaced), "The earlier grant")
	}
	return l.report(token, access.ExpiresAt)
}

// prepare finds all that could go wrong before the person is sent to the browser.
func (l *login) prepare() (err error) {
	if l.timeout <= 0 {
		return usageError("--timeout must be above zero")
	}
	if l.entry, err = l.app.entry(); err != nil {
		return err
	}
	environment := l.search.Environment()
	l.wanted = l.entry.Defaults()
	l.wanted.AuthURL = cmp.Or(l.wanted.AuthURL, environment.AuthURL)
	if l.wanted.Cert == "" {
		l.wanted.Cert, l.wanted.Key = environment.Cert, environment.Key
	}
	l.wanted.Endpoint = l.withFlags(l.wanted.Endpoint)
	for _, path := range []*string{&l.wanted.CACert, &l.wanted.Cert, &l.wanted.Key} {
		if absolute, err := filepath.Abs(*path); *path != "" && err == nil {
			*path = absolute
		}
	}
	if l.client, err = newClient(l.wanted.Endpoint); err != nil {
		return err
	}
	l.wanted.AuthURL = l.client.AuthURL()
	l.chooseRequest()
	consumerErr := l.chooseConsumer(environment.Consumer)
	if err := cmp.Or(l.entry.CheckSave(l.wanted, l.force), consumerErr); err != nil {
		return err
	}
	l.warn()
	return nil
}

// chooseConsumer takes the flags, then the entry, then the environment. A secret goes only with its own key.
func (l *login) chooseConsumer(environment clouds.Credentials) error {
	saved := l.wanted.Consumer
	chosen := clouds.Credentials{
		Key:    cmp.Or(strings.TrimSpace(l.consumerKey), saved.Key, environment.Key),
		Secret: clouds.Secret(strings.TrimSpace(l.consumerSecret)),
	}
	if chosen.Key == saved.Key {
		chosen.Secret = cmp.Or(chosen.Secret, saved.Secret)
	}
	if environment.Key == "" || environment.Key == chosen.Key {
		chosen.Secret = cmp.Or(chosen.Secret, environment.Secret)
	}
	if l.wanted.Consumer = chosen; chosen.Key == "" || chosen.Secret == "" {
		return usageError("give --consumer-key and --consumer-secret, which your cloud's operator publishes")
	}
	return nil
}

// chooseRequest keeps what the last login asked for, so that a later one is never wider by accident.
func (l *login) chooseRequest() {
	if l.project != nil {
		l.wanted.Project = *l.project
	}
	if l.roles != nil {
		l.wanted.Roles = slices.DeleteFunc(splitRoles(l.roles), func(role string) bool { return role == "" })
	}
}

func (l *login) warn() {
	for _, warning := range l.entry.Warnings() {
		l.Warn("%s", warning)
	}
	if l.client.InClear() {
		l.Warn("%s is not https, so your password and the grant's secret will cross the network in clear.", l.wanted.AuthURL)
	}
	if l.wanted.Insecure {
		l.Warn("the cloud's certificate is not verified, now or when this entry is used.")
	}
	for _, own := range [][2]string{{"OS_AUTH_TYPE", "v3oauth1"}, {"OS_AUTH_URL", l.wanted.AuthURL}} {
		if value := l.search.Getenv(own[0]); value != "" && value != own[1] {
			l.Warn("%s is set, and the openstack command lets it override this login. Unset it before you use --os-cloud %s.", own[0], l.cloudName)
		}
	}
}

var projectIDForm = regexp.MustCompile(`^([0-9a-f]{32}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12})$`)

// projectID is the project to name in the request. The API takes only an id,
// and nobody is signed in yet who could look up a name.
func (l *login) projectID() string { return projectIDForm.FindString(l.wanted.Project) }

// checkAndSave saves the grant if it works and is what was asked for.
func (l *login) checkAndSave(ctx context.Context) (token api.Token, replaced clouds.Login, err error) {
	token, err = l.client.Mint(ctx, l.wanted.Consumer, l.wanted.Access)
	asked := l.wanted.Project
	switch {
	case ctx.Err() != nil:
		return token, replaced, fmt.Errorf("%w; no file was changed", context.Cause(ctx))
	case err != nil:
		return token, replaced, fmt.Errorf("the new grant does not work, so no file was changed: %w", err)
	case l.wanted.UserID != "" && l.wanted.UserID != token.User.ID && !l.force:
		// Anyone who sees the page's address, as in the list of processes, can approve in their own name.
		return token, replaced, fmt.Errorf("the grant was approved by %s, who did not approve the earlier one; no file was changed. If that is you, add --force", token.User.Name)
	case asked == "":
	case asked == token.Project.ID, strings.EqualFold(asked, token.Project.Name):
		l.wanted.Project = token.Project.ID
	default:
		return token, replaced, fmt.Errorf("the grant was for the project %q, not %q; no file was changed", token.Project.Name, asked)
	}
	l.wanted.UserID = token.User.ID
	replaced, err = l.entry.Save(l.wanted, l.force)
	return token, replaced, err
}

// withCurrentSettings gives an earlier login the secret and certificates that have just worked, if they are for the same cloud.
func (l *login) withCurrentSettings(earlier clouds.Login) clouds.Login {
	// Keys are random, so the same key is the same cloud, even at a new address.
	if earlier.Consumer.Key == l.wanted.Consumer.Key {
		earlier.Consumer, earlier.Endpoint = l.wanted.Consumer, l.wanted.Endpoint
	} else if earlier.AuthURL == l.wanted.AuthURL {
		earlier.Endpoint = l.wanted.Endpoint
	}
	return earlier
}

// discard revokes a grant that is not in the files, and says how that went.
func (l *login) discard(ctx context.Context, grant clouds.Login, which string) {
	switch page, err := giveUp(ctx, grant); {
	case err == nil:
		l.Say("%s is revoked.", which)
	case errors.Is(err, api.ErrNotAccepted):
		l.Say("%s no longer worked.", which)
	default:
		l.Warn("%s, %s, could not be revoked: %s. Revoke it at %s", which, grant.Access.Key, err, page)
	}
}

func (l *login) report(token api.Token, expiresAt time.Time) error {
	roles := make([]string, len(token.Roles))
	for i, role := range token.Roles {
		roles[i] = role.Name
	}
	slices.Sort(roles)
	until := "you log out"
	if !expiresAt.IsZero() {
		until = expiresAt.Local().Format("2006-01-02 15:04 MST")
	}
	public, secure := l.entry.Paths()
	return cmp.Or(
		l.Print("Logged in as %s, with the roles %s on the project %s (%s), until %s.",
			token.User.Name, strings.Join(roles, ", "), token.Project.Name, token.Project.ID, until),
		l.Print("Saved as %q in %s, with its secrets in %s.", l.cloudName, public, secure),
	)
}

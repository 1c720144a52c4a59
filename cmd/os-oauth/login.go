package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

type loginFlags struct {
	consumerKey, consumerSecret     string
	project, label, ttl             string
	roles                           []string
	signed, print, noBrowser, force bool
	printAs                         variablesFormat
	timeout                         time.Duration
	// given reports whether the command line has that flag.
	given func(flag string) bool
}

// login is one run of the command.
type login struct {
	*app
	loginFlags
	// address is the URL that the command line gives as its argument, if any.
	address string
	// entry is nil with --print.
	entry  *clouds.Entry
	client *api.Client
	kind   loginKind
	// wanted is what will be saved. It gets its grant last.
	wanted clouds.Login
}

// loginKind is how the saved login will prove itself.
type loginKind int

const (
	whateverIsOffered loginKind = iota
	signedOnly
	credentialOnly
)

func (a *app) loginCommand() *cobra.Command {
	l := &login{app: a}
	c := &cobra.Command{
		Use: "login [URL] [--os-cloud NAME]", Short: "Approve a grant in your browser, and save it in clouds.yaml", Args: cobra.MaximumNArgs(1),
		Long: "Approve a grant in your browser, and save it in clouds.yaml and secure.yaml.\n" +
			"The first login needs the cloud's address. A later one needs only --os-cloud:\n" +
			"it asks for what was granted before, and revokes the grant that it replaces.",
		Example: "  os-oauth login https://cloud.example:5000 --os-cloud work\n" +
			"  openstack --os-cloud work server list\n" +
			"  os-oauth login --os-cloud work --print -f dotenv --label ci    a further grant, for a CI job",
		RunE: a.action(l.run),
	}
	flags := c.Flags()
	l.given = flags.Changed
	flags.StringVar(&l.consumerKey, "consumer-key", "", "`key` of a consumer to use in place of the published one (env: OS_CONSUMER_KEY)")
	flags.StringVar(&l.consumerSecret, "consumer-secret", "", "that consumer's `secret` (env: OS_CONSUMER_SECRET)")
	flags.StringVar(&l.project, "project", "", "ask only for the project with this `id` or name; \"\" lets you choose again")
	flags.StringArrayVar(&l.roles, "role", nil, "ask only for the role with this `name`; repeat for more; \"\" lets you choose again")
	flags.StringVar(&l.ttl, "ttl", "", "ask for a grant that ends after this `duration`, such as 8h or 7d; \"\" asks for the longest again")
	flags.StringVar(&l.label, "label", "", "`text` that tells this grant from your others (default: user@host)")
	flags.BoolVar(&l.signed, "signed", false, "save a v3oauth1 entry, whose logins cannot be replayed, and which only Python tools can use")
	flags.BoolVar(&l.print, "print", false, "print a grant of its own for a CI job or another machine; save and revoke nothing")
	l.printAs.addTo(c, "how --print spells the grant")
	flags.BoolVar(&l.noBrowser, "no-browser", false, "print the address, and read the code from standard input")
	flags.BoolVar(&l.force, "force", false, "replace an entry of this name that os-oauth did not write, or that is another user's or cloud's")
	flags.DurationVar(&l.timeout, "timeout", 10*time.Minute, "how long to wait for your answer")
	return c
}

func (l *login) run(ctx context.Context, args []string) error {
	if err := l.prepare(ctx, args); err != nil {
		return err
	}
	access, err := l.approve(ctx)
	if err != nil {
		return fmt.Errorf("%w; no file was changed", err)
	}
	l.wanted.Access, l.wanted.ExpiresAt, l.wanted.CreatedAt = access.Credentials, access.ExpiresAt, time.Now()
	l.wanted.IssuerURL = l.wanted.AuthURL
	if l.wanted.Credential = access.ApplicationCredential; l.kind == signedOnly {
		l.wanted.Credential = clouds.Credentials{}
	}
	var replaced clouds.Login
	switch err = l.check(ctx); {
	case err != nil:
		err = fmt.Errorf("%w; no file was changed", err)
	case l.print:
		err = l.printGrant()
	default:
		replaced, err = l.entry.Save(l.wanted, l.force)
	}
	// From here on, Ctrl-C must not leave a grant that nobody holds.
	ctx = context.WithoutCancel(ctx)
	if err != nil {
		l.discard(ctx, l.wanted, "The new grant")
		return err
	}
	if replaced.GrantID() != "" {
		l.discard(ctx, l.withCurrentSettings(replaced), "The earlier grant")
	}
	return l.report()
}

// check makes sure that the grant works and is what was asked for, and notes what it is.
func (l *login) check(ctx context.Context) error {
	// The proxy refuses a signature whose time is further off than this, unless its operator allows more.
	const clockSkew = 10 * time.Minute
	w := &l.wanted
	if l.kind == credentialOnly && !w.Unsigned() {
		return errors.New("the cloud does not offer this grant as an application credential, which the entry is made for: ask its operator, or add --signed")
	}
	if w.TTL > 0 && (w.ExpiresAt.IsZero() || (time.Until(w.ExpiresAt)-clockSkew).Seconds() > float64(w.TTL)) {
		return fmt.Errorf("the cloud made the grant longer than %s, as a proxy before 0.3.0 does; to take it as it is, give --ttl \"\"", spellSeconds(w.TTL))
	}
	token, err := l.client.Use(ctx, *w)
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case api.ReasonOf(err) == api.TrustSuspended:
		return fmt.Errorf("the new grant does not work yet. After a pause, Keystone may need 10 minutes from your sign-in at %s. "+
			"Then a paused grant works again, and so does a new login: %w", l.client.ApplicationsPage(), err)
	case err != nil:
		return fmt.Errorf("the new grant does not work: %w", err)
	case w.UserID != "" && w.UserID != token.User.ID && !l.force:
		// Anyone who sees the page's address, as in the list of processes, can approve in their own name.
		return fmt.Errorf("the grant was approved by %s, who did not approve the earlier one; if that is you, add --force", token.User.Name)
	case w.Project != "" && w.Project != token.Project.ID && !strings.EqualFold(w.Project, token.Project.Name):
		return fmt.Errorf("the grant was for the project %q, not %q", token.Project.Name, w.Project)
	}
	// The next login asks for what was granted, so that it is never wider by accident.
	w.Project, w.Roles, w.UserID = token.Project.ID, token.RoleNames(), token.User.ID
	w.TTL = nextTTL(*w)
	w.UserName, w.ProjectName, w.PausesAt = token.User.Name, token.Project.Name, pauseBefore(w.ExpiresAt, l.client.MembershipEnd(ctx, token))
	return nil
}

// nextTTL is the life that a renewal asks for, in seconds, since the person may have shortened it on the page.
// The cloud says only when a grant ends, and that was set a little earlier and by another clock. So the
// life is rounded up to a quarter of an hour, as the page's choices are, and a small difference does not count.
func nextTTL(w clouds.Login) int64 {
	const step, clockSlack = 15 * time.Minute, 3 * time.Minute
	life := (time.Until(w.ExpiresAt) - clockSlack + step).Truncate(step)
	switch {
	case w.ExpiresAt.IsZero(), life <= 0:
	// Only a published consumer shows that the proxy is not 0.2.0, which knows no requested_ttl.
	case w.TTL == 0 && w.Published, int64((life + step).Seconds()) < w.TTL:
		return int64(life.Seconds())
	}
	return w.TTL
}

// withCurrentSettings points an earlier login at its issuer. If that is this login's cloud, it gets the secret and certificates that have just worked.
func (l *login) withCurrentSettings(earlier clouds.Login) clouds.Login {
	// Only the address tells clouds apart: any host can publish another's key.
	if earlier = atIssuer(earlier); !api.SameAddress(earlier.AuthURL, l.wanted.AuthURL) {
		return earlier
	}
	if earlier.Endpoint = l.wanted.Endpoint; earlier.Consumer.Key == l.wanted.Consumer.Key {
		earlier.Consumer = l.wanted.Consumer
	}
	return earlier
}

// discard revokes a grant that is not in the files, and says how that went.
func (l *login) discard(ctx context.Context, grant clouds.Login, which string) {
	switch page, err := l.giveUp(ctx, grant); {
	case err == nil:
		l.Say("%s is revoked.", which)
	case errors.Is(err, api.ErrNotAccepted):
		l.Say("%s no longer worked.", which)
	default:
		l.Warn("%s, %s, could not be revoked: %s. Revoke it at %s", which, api.ShortID(grant.GrantID()), err, page)
		if !api.SameAddress(grant.AuthURL, l.wanted.AuthURL) {
			l.Say("If the cloud has moved, that page is now %s", l.client.ApplicationsPage())
		}
	}
}

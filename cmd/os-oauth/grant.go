package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
)

func (a *app) grantCommand() *cobra.Command {
	return group("grant", "List, show and revoke what users have granted to applications",
		a.addFormat(a.grantListCommand()), a.addFormat(a.grantShowCommand()), a.grantRevokeCommand())
}

// reference is a user or a project as the command line names it.
type reference struct {
	kind         api.Kind
	text, domain string
}

// onceFlag adds a flag that refuses an empty value, so that an unset shell variable cannot widen a command.
func onceFlag(c *cobra.Command, target *string, name, usage string) {
	c.Flags().Func(name, usage, func(value string) error {
		if *target != "" {
			return errors.New("give it only once")
		}
		if *target = strings.TrimSpace(value); *target == "" {
			return fmt.Errorf("the %s id is empty", name)
		}
		return nil
	})
}

func (r *reference) addTo(c *cobra.Command, kind api.Kind) {
	r.kind = kind
	onceFlag(c, &r.text, string(kind), "`name` or id of the "+string(kind)+" whose grants are meant")
	onceFlag(c, &r.domain, string(kind)+"-domain", "`name` or id of that "+string(kind)+"'s domain")
}

func (r reference) check() error {
	if r.domain != "" && r.text == "" {
		return usageError(fmt.Sprintf("--%s-domain is for --%[1]s", r.kind))
	}
	return nil
}

// resolve returns Keystone's own id. What Keystone does not know may be the id of something deleted, or of a user
// whom LDAP cannot find now. It counts only if inUse says so, or a typing error would look like nothing to revoke.
func (r reference) resolve(ctx context.Context, session *api.Session, inUse func(id string) (bool, error)) (string, error) {
	var domain api.Resource
	if r.domain != "" {
		var err error
		if domain, err = session.Find(ctx, api.Domain, r.domain, ""); err != nil {
			return "", fmt.Errorf("the domain %q: %w", r.domain, err)
		}
	}
	found, err := session.Find(ctx, r.kind, r.text, domain.ID)
	if _, ambiguous := errors.AsType[*api.AmbiguousError](err); err == nil || ambiguous {
		return found.ID, err
	}
	for _, id := range slices.Compact([]string{r.text, strings.ToLower(r.text)}) {
		if api.CheckID(string(r.kind), id) != nil {
			continue
		}
		// A refusal only says that the caller sees no such grant.
		if used, failure := inUse(id); used {
			return id, nil
		} else if answer, refused := errors.AsType[*api.Error](failure); failure != nil && (!refused || answer.Status >= http.StatusTooManyRequests) {
			return "", fmt.Errorf("the %s %q was not found, and the grants cannot be searched for it, so nothing was changed; try again: %w", r.kind, r.text, failure)
		}
	}
	if errors.Is(err, api.ErrUnknown) {
		return "", fmt.Errorf("no %s has the id or name %q, and no grant names it, so nothing was changed", r.kind, r.text)
	}
	return "", fmt.Errorf("the %s %q cannot be looked up, and no grant that you can see names it, so nothing was changed: %w", r.kind, r.text, err)
}

// holderFlags are --user and --consumer.
type holderFlags struct {
	user     reference
	consumer string
}

func (f *holderFlags) addTo(c *cobra.Command) {
	f.user.addTo(c, api.User)
	onceFlag(c, &f.consumer, "consumer", "`id` of the consumer whose grants are meant")
	c.MarkFlagsMutuallyExclusive("user", "consumer")
}

func (f *holderFlags) given() bool { return f.user.text != "" || f.consumer != "" }

// sessionFor logs in, and finds the holder. With neither flag, that is the caller.
func (a *app) sessionFor(ctx context.Context, f holderFlags) (*api.Session, api.Holder, error) {
	holder := api.Holder{ConsumerID: f.consumer}
	if err := f.user.check(); err != nil {
		return nil, holder, err
	}
	if f.consumer != "" {
		if err := api.CheckID("consumer", f.consumer); err != nil {
			return nil, holder, usageError(err.Error())
		}
	}
	session, err := a.session(ctx)
	if err != nil || f.consumer != "" {
		return session, holder, err
	}
	if holder.UserID = session.User.ID; f.user.text == "" || f.user.text == session.User.ID {
		return session, holder, nil
	}
	holder.UserID, err = f.user.resolve(ctx, session, func(id string) (bool, error) {
		return session.HasGrants(ctx, api.Holder{UserID: id}, api.AnyState)
	})
	return session, holder, err
}

// grantID tidies an id that was copied from a page or a ticket.
func grantID(typed string) (string, error) {
	id := strings.ToLower(strings.TrimSpace(typed))
	if err := api.CheckID("grant", id); err != nil {
		return "", usageError(err.Error())
	}
	return strings.TrimPrefix(id, "oauth1-"), nil
}

var errNoGrant = errors.New("there is no such grant")

// findGrant returns the holder's one grant whose id starts so.
func findGrant(ctx context.Context, session *api.Session, holder api.Holder, start string) (api.Grant, error) {
	matches, err := session.GrantsStartingWith(ctx, holder, start)
	switch {
	case err != nil:
		return api.Grant{}, err
	case len(matches) == 0:
		return api.Grant{}, errNoGrant
	case len(matches) == 1:
		return matches[0], nil
	}
	choices := make([]string, len(matches))
	for i, g := range matches {
		choices[i] = g.ID + " of user " + g.UserID
	}
	return api.Grant{}, fmt.Errorf("more than one grant starts with %s, so give a whole id: %s", start, strings.Join(choices, ", "))
}

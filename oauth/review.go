package oauth

import (
	"context"
	"errors"
	"slices"
	"time"
)

// Grant is an access token as its user reviews it. It holds no secret.
type Grant struct {
	Delegation
	// ExpiresAt is zero if it never expires.
	ExpiresAt time.Time
	// LastUsedAt is the time of its last login, or zero before the first.
	LastUsedAt time.Time
	Consumer   Consumer
	Project    Project

	State   State
	EndedAt time.Time
	// RolesKnown is set by Overview. It says that the person's roles on the project were read. MissingRoles then
	// names those of the grant's that they no longer have.
	RolesKnown   bool
	MissingRoles []string
}

// Review lists up to limit of a person's grants, newest first, after skipping
// some. It also says how many there are in all.
func (c *Consent) Review(ctx context.Context, p Person, skip, limit int) (grants []Grant, total int, err error) {
	tokens, err := c.service.AccessTokens(ctx, p.caller, p.UserID(), Page{})
	if err != nil || skip >= len(tokens) {
		return nil, len(tokens), err
	}
	sortNewestFirst(tokens)
	if grants, err = c.withConsumers(ctx, tokens[skip:min(skip+limit, len(tokens))]); err != nil {
		return nil, 0, err
	}
	// A person must be able to revoke without the projects' names. They are asked for
	// last, so that a Keystone that hangs does not use up the store's time.
	projects, _ := c.people.Projects(ctx, p.caller.token.ID)
	setProjects(grants, projects)
	return grants, len(tokens), nil
}

func sortNewestFirst(tokens []AccessToken) {
	slices.SortStableFunc(tokens, func(a, b AccessToken) int { return b.GrantedAt.Compare(a.GrantedAt) })
}

// withConsumers leaves out the grants of a consumer that has been deleted, which ended them.
func (c *Consent) withConsumers(ctx context.Context, tokens []AccessToken) (grants []Grant, err error) {
	consumers := map[string]Consumer{}
	for _, t := range tokens {
		consumer, known := consumers[t.ConsumerID]
		if !known {
			if consumer, err = c.service.store.Consumer(ctx, t.ConsumerID); err != nil && !errors.Is(err, ErrUnknown) {
				return nil, err
			}
			consumer = consumer.withoutSecrets()
			consumers[t.ConsumerID] = consumer
		}
		if consumer.ID != "" {
			grants = append(grants, Grant{
				Delegation: t.Delegation, ExpiresAt: t.ExpiresAt, LastUsedAt: t.LastUsedAt, State: t.State, EndedAt: t.EndedAt,
				Consumer: consumer, Project: Project{ID: t.ProjectID},
			})
		}
	}
	return grants, nil
}

func setProjects(grants []Grant, projects []Project) {
	for i, grant := range grants {
		if j := slices.IndexFunc(projects, func(p Project) bool { return p.ID == grant.ProjectID }); j >= 0 {
			grants[i].Project = projects[j]
		}
	}
}

// Revoke is Service.Revoke for one of the person's own access tokens.
func (c *Consent) Revoke(ctx context.Context, p Person, accessTokenID string) (Delegation, error) {
	t, err := c.service.Revoke(ctx, p.caller, p.UserID(), accessTokenID)
	return t.Delegation, err
}

// RevokeAll is Service.RevokeUserGrants for the person's own.
func (c *Consent) RevokeAll(ctx context.Context, p Person) (int, error) {
	return c.service.RevokeUserGrants(ctx, p.caller, p.UserID())
}

package oauth

import (
	"context"
	"errors"
	"slices"
	"time"
)

const (
	// trustMargin is how long a trust outlasts its access token. An expired trust
	// cannot be deleted, yet its tokens may still validate, so the deletion needs
	// room for an outage that is longer than those tokens live.
	trustMargin = 24 * time.Hour
	maxRoles    = 100
	// maxRoleBytes keeps a trust under Keystone's limit for a body, even if JSON
	// spends six bytes on each. Over it Keystone hangs up, as in an outage.
	maxRoleBytes = 16 << 10
)

// Authorize is step 3: a user grants some of their roles to the request token's
// consumer. The user's token makes the trust, and is not kept.
func (s *Service) Authorize(ctx context.Context, caller Caller, requestTokenID string, roles []Role) (Approval, error) {
	if err := errors.Join(caller.mayAuthorize(), checkRoles(roles)); err != nil {
		return Approval{}, err
	}
	t, earlier, err := s.pendingRequest(ctx, requestTokenID)
	if err != nil {
		return Approval{}, err
	}
	if earlier != nil {
		return Approval{}, ErrAuthorized
	}
	a, err := s.draftApproval(ctx, caller, t, roles)
	if err != nil {
		return Approval{}, err
	}

	// A caller who hangs up must not leave the work half done.
	ctx = context.WithoutCancel(ctx)
	if err := s.makeTrust(ctx, caller, &a); err != nil {
		return Approval{}, err
	}
	err = s.store.Approve(ctx, t, a, s.now())
	if err != nil && !isOutage(err) {
		// Another request won. After an outage the approval may stand, and if it
		// does not, the announcement leads the worker to the trust.
		_ = s.end(ctx, caller.token.ID, a.Delegation)
	}
	if errors.Is(err, ErrEnded) {
		err = errNoSuch("request token")
	}
	return a, err
}

func checkRoles(roles []Role) error {
	size := 0
	for _, r := range roles {
		size += len(r.ID) + len(r.Name)
	}
	switch {
	case len(roles) == 0:
		return Refusal(Malformed, "bad_body", "Name at least one role in \"roles\".")
	case len(roles) > maxRoles:
		return Refusal(Malformed, "bad_body", "Name at most %d roles.", maxRoles)
	case size > maxRoleBytes:
		return Refusal(Malformed, "bad_body", "The roles' ids and names are over %d bytes together.", maxRoleBytes)
	case slices.ContainsFunc(roles, func(r Role) bool { return r.ID == "" && r.Name == "" }):
		return Refusal(Malformed, "bad_body", "Each role needs an \"id\" or a \"name\".")
	}
	return nil
}

func (s *Service) draftApproval(ctx context.Context, caller Caller, t RequestToken, roles []Role) (Approval, error) {
	adminProject, err := s.learnAdminProject(ctx, caller.token, t.ProjectID)
	a := Approval{
		Delegation: Delegation{
			ID:           newTokenID(t.ConsumerID),
			ConsumerID:   t.ConsumerID,
			UserID:       caller.UserID,
			ProjectID:    t.ProjectID,
			Roles:        roles,
			AdminProject: adminProject,
			GrantedAt:    s.now(),
		},
		Verifier: newVerifier(),
	}
	if s.opts.AccessTokenTTL > 0 {
		a.LatestEnd = t.ExpiresAt.Add(s.opts.AccessTokenTTL)
	}
	return a, err
}

// makeTrust announces the trust before Keystone makes it, so that a crash
// between the two leaves a trace.
func (s *Service) makeTrust(ctx context.Context, caller Caller, a *Approval) error {
	if err := s.store.Announce(ctx, a.Delegation, s.now().Add(s.trustSettleTime())); err != nil {
		return err
	}
	var until time.Time
	if !a.LatestEnd.IsZero() {
		until = a.LatestEnd.Add(trustMargin)
	}
	bounded, cancel := context.WithTimeout(ctx, s.opts.KeystoneTimeout)
	defer cancel()
	trust, err := s.keystone.CreateTrust(bounded, caller.token.ID, a.Delegation, until)
	if err != nil {
		if !isOutage(err) || errors.Is(err, ErrNotSent) {
			_ = s.store.Forget(ctx, a.Delegation) // failing that, the worker does
		}
		return err
	}
	a.TrustID, a.Roles = trust.ID, trust.Roles
	return nil
}

// trustSettleTime is how long after its announcement a trust is either recorded or lost.
func (s *Service) trustSettleTime() time.Duration { return s.opts.KeystoneTimeout + 5*time.Second }

// learnAdminProject finds the is_admin_project of the project's own tokens. A
// trust token lacks it, which clients read as true, and only the user's token
// can get it from Keystone.
func (s *Service) learnAdminProject(ctx context.Context, user Token, projectID string) (*bool, error) {
	if scope := user.field("token.project.id").Str; scope != "" {
		switch flag := user.adminProject(); {
		case flag == nil || scope == projectID:
			return flag, nil
		case *flag:
			return new(false), nil
		}
	}
	scoped, err := s.keystone.Rescope(ctx, user.ID, projectID)
	switch {
	case isOutage(err):
		return nil, err
	case err != nil:
		return new(false), nil //nolint:nilerr // Keystone will not say, and false grants nothing.
	}
	return scoped.adminProject(), nil
}

package oauth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"
)

const (
	maxRoles = 100
	// maxRoleBytes keeps a trust under Keystone's limit for a body, even if JSON
	// escapes every byte as six. Keystone answers a larger body by closing the
	// connection, which would look like an outage.
	maxRoleBytes = 16 << 10
	// maxTrustTries is how many expiries a trust is tried with. Each is nearly sure to be free.
	maxTrustTries = 4
)

// ErrProjectID refuses a project that no delegation can carry.
var ErrProjectID = Refusal(Malformed, "bad_project_id",
	"Access to this project cannot be granted, because its id is not a UUID, which Keystone needs for that. Nothing was granted. Choose another project, or ask an administrator.")

// Authorize is step 3: a user grants some of their roles to the request token's
// consumer. The user's token makes the trust, and is not kept.
func (s *Service) Authorize(ctx context.Context, caller Caller, requestTokenID string, roles []Role) (Approval, error) {
	return s.authorize(ctx, caller, requestTokenID, roles, 0)
}

// authorize is Authorize for a grant that ends at most ttl from now. 0 sets no such bound.
func (s *Service) authorize(ctx context.Context, caller Caller, requestTokenID string, roles []Role, ttl time.Duration) (Approval, error) {
	if err := errors.Join(caller.mayAuthorize(), checkRoles(roles), s.opts.Admit()); err != nil {
		return Approval{}, err
	}
	t, earlier, err := s.pendingRequest(ctx, requestTokenID)
	if err != nil {
		return Approval{}, err
	}
	if earlier != nil {
		return Approval{}, ErrAuthorized
	}
	terms, err := s.termsOf(ctx, t)
	if err != nil {
		return Approval{}, err
	}
	a, err := s.draftApproval(ctx, caller, terms, roles, shorter(ttl, t.RequestedTTL))
	if err != nil {
		return Approval{}, err
	}

	// A caller who hangs up must not leave the work half done.
	ctx = context.WithoutCancel(ctx)
	if err := s.makeTrust(ctx, caller, &a); err != nil {
		return Approval{}, s.explainMissingRole(ctx, caller, a.Delegation, err)
	}
	terms.oddProject = !IsID(a.ProjectID)
	if err := s.checkGranted(ctx, terms, a.Delegation); err != nil {
		_ = s.worker.end(ctx, caller.token.ID, a.Delegation) // Failing that, the worker finds it from its announcement.
		return Approval{}, err
	}
	err = s.store.Approve(ctx, t, a, s.now())
	if err != nil && !isOutage(err) {
		// The request token was authorized or ended meanwhile, so this trust must go.
		// After an outage the approval may have been stored, so the trust stays. If
		// it was not, the worker finds the trust from its announcement.
		_ = s.worker.end(ctx, caller.token.ID, a.Delegation)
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

func (s *Service) draftApproval(ctx context.Context, caller Caller, terms terms, roles []Role, ttl time.Duration) (Approval, error) {
	t := terms.request
	if t.ProjectID = cmp.Or(t.ProjectID, caller.token.field("token.project.id").Str); t.ProjectID == "" {
		return Approval{}, Refusal(Malformed, "no_project", "The request token names no project. Authorize it with a token that is scoped to the project to grant.")
	}
	if err := terms.checkAsked(caller.token, roles); err != nil {
		return Approval{}, err
	}
	adminProject, err := s.learnAdminProject(ctx, caller.token, t.ProjectID)
	a := Approval{
		Delegation: Delegation{
			ConsumerID:   t.ConsumerID,
			UserID:       caller.UserID,
			ProjectID:    t.ProjectID,
			Roles:        roles,
			AdminProject: adminProject,
			GrantedAt:    s.now(),
			Label:        t.Label,
		},
		Verifier: newVerifier(),
	}
	if terms.lifetime > 0 {
		a.LatestEnd = t.ExpiresAt.Add(terms.lifetime)
	}
	// A chosen life counts from now, since every release's exchange enforces LatestEnd.
	if end := a.GrantedAt.Add(ttl); ttl > 0 && (a.LatestEnd.IsZero() || end.Before(a.LatestEnd)) {
		a.LatestEnd = end
	}
	return a, err
}

// makeTrust gives the approval its id and its trust. Keystone refuses a second
// trust of one user on one project that expires in the same second, even if the
// first is deleted. So after a conflict it tries another second.
func (s *Service) makeTrust(ctx context.Context, caller Caller, a *Approval) (err error) {
	for range maxTrustTries {
		d := a.Delegation
		d.ID, d.TrustExpiresAt = newTokenID(d.ConsumerID), drawTrustExpiry(a.LatestEnd)
		var trust Trust
		if trust, err = s.tryTrust(ctx, caller, d); err == nil {
			a.ID, a.TrustID, a.Roles = d.ID, trust.ID, trust.Roles
		}
		if !errors.Is(err, ErrTrustConflict) {
			break
		}
	}
	if e, ok := errors.AsType[*Error](err); ok && e.Kind == Malformed && !IsID(a.ProjectID) && strings.Contains(e.Message, "project_id") {
		return ErrProjectID
	}
	if hasKind(err, Forbidden) && (caller.token.field("token.domain").Exists() || caller.token.field("token.system").Exists()) {
		return Refusal(Forbidden, "trust_refused",
			"This Keystone lets no domain-scoped or system-scoped token authorize a consumer. Use an unscoped token, or one scoped to a project.")
	}
	return err
}

// tryTrust announces the trust before Keystone makes it, so that the trust can be
// found if this replica dies before it has stored the trust's id.
func (s *Service) tryTrust(ctx context.Context, caller Caller, d Delegation) (Trust, error) {
	if err := s.store.AnnounceTrust(ctx, d, s.now().Add(s.worker.trustSettleTime())); err != nil {
		return Trust{}, err
	}
	bounded, cancel := context.WithTimeout(ctx, s.opts.KeystoneTimeout)
	defer cancel()
	trust, err := s.keystone.CreateTrust(bounded, caller.token.ID, d, d.TrustExpiresAt)
	if err != nil {
		s.worker.cleanUpFailedTrust(ctx, caller, d, err)
	}
	return trust, err
}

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

package oauth

import (
	"context"
	"strings"
)

const (
	maxProjectIDLength      = 64
	maxCallbackLength       = 2048
	maxRequestedRolesLength = 2048
)

var errProjectMissing = errParam("The header Requested-Project-Id, or the parameter requested_project_id, is missing.")

// IssueRequestToken is step 2: a consumer asks for access to a project, which it
// names in projectID (from a header) or in the parameter requested_project_id.
func (s *Service) IssueRequestToken(ctx context.Context, r SignedRequest, projectID string) (RequestToken, error) {
	t, err := s.readRequest(r, projectID)
	if err != nil {
		return RequestToken{}, err
	}
	admit := func(settings ConsumerSettings) error {
		if !settings.allowCallback(t.Callback) {
			return Refusal(Malformed, ErrCallbackNotAllowed.Reason, "oauth_callback must be one of the callbacks that are registered for this consumer.")
		}
		return nil
	}
	err = s.verify(ctx, r, step{admit: admit}, func(creds Credentials, nonce Nonce) error {
		now := s.now()
		t.ID, t.Secret, t.ConsumerID, t.ExpiresAt = newTokenID(creds.Consumer.ID), newSecret(), creds.Consumer.ID, now.Add(s.opts.RequestTokenTTL)
		return s.store.AddRequestToken(ctx, nonce, t, now, s.opts.MaxPendingRequestTokens)
	})
	return t, err
}

// readRequest returns a request token with only what the consumer asks for.
func (s *Service) readRequest(r SignedRequest, projectID string) (t RequestToken, err error) {
	if t.ProjectID, err = requestedProject(r, projectID); err != nil {
		return t, err
	}
	if t.ProjectID == "" && !s.opts.ProjectOptional {
		return t, errProjectMissing
	}
	if t.Callback = r.Param("oauth_callback"); len(t.Callback) > maxCallbackLength {
		return t, errParam("oauth_callback is longer than %d bytes.", maxCallbackLength)
	}
	t.RequestedRoles, err = requestedRoles(r)
	return t, err
}

// requestedRoles refuses an empty list, which must not come to mean any role.
func requestedRoles(r SignedRequest) (list string, _ error) {
	for _, p := range r.Params {
		if p.Name != "requested_roles" {
			continue
		}
		if list != "" {
			return "", errParam("The parameter requested_roles is given twice.")
		}
		var names []string
		if len(p.Value) <= maxRequestedRolesLength {
			for name := range strings.SplitSeq(p.Value, ",") {
				if name = strings.TrimSpace(name); !hasName(names, name) {
					names = append(names, name)
				}
			}
		}
		if len(names) == 0 || !areRoleNames(names) {
			return "", errParam("requested_roles must be 1 to %d names of roles with commas between, in at most %d bytes.", maxRoles, maxRequestedRolesLength)
		}
		list = strings.Join(names, ",")
	}
	return list, nil
}

// RoleNames returns the requested roles, or nil if the user may grant any.
func (t RequestToken) RoleNames() []string {
	if t.RequestedRoles == "" {
		return nil
	}
	return strings.Split(t.RequestedRoles, ",")
}

// requestedProject refuses two different projects, since the header is not
// signed and must not overrule the parameter, which is.
func requestedProject(r SignedRequest, projectID string) (string, error) {
	for _, p := range r.Params {
		if p.Name != "requested_project_id" || p.Value == "" {
			continue
		}
		if projectID != "" && projectID != p.Value {
			return "", errParam("Requested-Project-Id and requested_project_id name more than one project.")
		}
		projectID = p.Value
	}
	if !couldBeProjectID(projectID) {
		return "", errParam("Requested-Project-Id is not a project's id: at most %d letters, digits and dashes.", maxProjectIDLength)
	}
	return projectID, nil
}

func couldBeProjectID(id string) bool {
	return len(id) <= maxProjectIDLength && PercentEncode(id) == id
}

// pendingRequest reads a request token that has not expired, and its approval.
func (s *Service) pendingRequest(ctx context.Context, id string) (RequestToken, *Approval, error) {
	t, approval, err := s.store.RequestToken(ctx, id)
	if err != nil {
		return RequestToken{}, nil, orNoSuch("request token", err)
	}
	if !s.now().Before(t.ExpiresAt) {
		return RequestToken{}, nil, errExpired("request token", t.ExpiresAt)
	}
	return t, approval, nil
}

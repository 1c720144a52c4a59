package oauth

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

const (
	maxProjectIDLength      = 64
	maxCallbackLength       = 2048
	maxRequestedRolesLength = 2048
	maxLabelLength          = 100
)

var errProjectMissing = errParam("The header Requested-Project-Id, or the parameter requested_project_id, is missing.")

// IssueRequestToken is step 2: a consumer asks for access to a project, which it
// names in projectID (from a header) or in the parameter requested_project_id.
func (s *Service) IssueRequestToken(ctx context.Context, r SignedRequest, projectID string) (RequestToken, error) {
	t, err := s.readRequest(r, projectID)
	if err != nil {
		return RequestToken{}, err
	}
	err = s.verify(ctx, r, step{}, func(creds Credentials, nonce Nonce) error {
		if err := s.checkRequest(t, *creds.Consumer); err != nil {
			return err
		}
		now := s.now()
		t.ID, t.Secret, t.ConsumerID, t.ExpiresAt = newTokenID(creds.Consumer.ID), newSecret(), creds.Consumer.ID, now.Add(s.opts.RequestTokenTTL)
		if creds.Consumer.Settings.Published {
			return s.addPublicRequest(ctx, nonce, &t, r.From, now)
		}
		return s.store.AddRequestToken(ctx, nonce, t, now, s.opts.MaxPendingRequestTokens)
	})
	return t, err
}

// checkRequest refuses a request that no user could approve.
func (s *Service) checkRequest(t RequestToken, c Consumer) error {
	terms, err := s.termsWith(c, t)
	if err != nil {
		return Refusal(Malformed, ErrCallbackNotAllowed.Reason, "oauth_callback must be one of the callbacks that are registered for this consumer.")
	}
	if names := t.RoleNames(); names != nil && !slices.ContainsFunc(names, func(name string) bool { return terms.allows(Role{Name: name}) }) {
		return Refusal(Malformed, "role_not_allowed", "This consumer may be granted none of the requested_roles. Ask for other roles, or ask the cloud's operator.")
	}
	return nil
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
	for _, name := range []string{"requested_roles", "requested_label", "requested_ttl"} {
		if _, count := r.lookUp(name); count > 1 {
			return t, errParam("The parameter %s is given twice.", name)
		}
	}
	if t.Label = r.Param("requested_label"); !isLabel(t.Label) {
		return t, errParam("requested_label must be UTF-8 text of at most %d characters, without control characters.", maxLabelLength)
	}
	if t.RequestedTTL, err = requestedTTL(r); err != nil {
		return t, err
	}
	t.RequestedRoles, err = requestedRoles(r)
	return t, err
}

// isLabel counts as control characters those that break a line or turn the text's direction, too.
func isLabel(text string) bool {
	return utf8.ValidString(text) && utf8.RuneCountInString(text) <= maxLabelLength &&
		!strings.ContainsFunc(text, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) })
}

// requestedTTL refuses an empty value and 0, which must not come to mean for ever.
func requestedTTL(r SignedRequest) (time.Duration, error) {
	text, count := r.lookUp("requested_ttl")
	if count == 0 {
		return 0, nil
	}
	seconds, err := strconv.ParseUint(text, 10, 32)
	if seconds == 0 || err != nil && strings.Trim(text, "0123456789") != "" {
		return 0, errParam("requested_ttl must be a whole number of seconds above 0.")
	}
	return time.Duration(seconds) * time.Second, nil // A number that is too large reads as 136 years.
}

// requestedRoles refuses an empty list, which must not come to mean any role.
func requestedRoles(r SignedRequest) (string, error) {
	list, count := r.lookUp("requested_roles")
	if count == 0 {
		return "", nil
	}
	var names []string
	if len(list) <= maxRequestedRolesLength {
		for name := range strings.SplitSeq(list, ",") {
			if name = strings.TrimSpace(name); !hasName(names, name) {
				names = append(names, name)
			}
		}
	}
	if len(names) == 0 || !areRoleNames(names) {
		return "", errParam("requested_roles must be 1 to %d names of roles with commas between, in at most %d bytes.", maxRoles, maxRequestedRolesLength)
	}
	return strings.Join(names, ","), nil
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
	if approval != nil && approval.Ended {
		return RequestToken{}, nil, orNoSuch("request token", ErrUnknown)
	}
	return t, approval, nil
}

// DropRequestTokens ends those of a consumer's request tokens that nobody has approved, and
// returns how many. No grant ends.
func (s *Service) DropRequestTokens(ctx context.Context, caller Caller, consumerID string) (int, error) {
	if _, err := s.reachConsumer(ctx, caller, consumerID, true); err != nil {
		return 0, err
	}
	return s.store.DropUnapproved(context.WithoutCancel(ctx), consumerID)
}

package oauth

import "context"

const (
	maxProjectIDLength = 64
	maxCallbackLength  = 2048
)

// IssueRequestToken is step 2: a consumer asks for access to a project, which it
// names in projectID (from a header) or in the parameter requested_project_id.
func (s *Service) IssueRequestToken(ctx context.Context, r SignedRequest, projectID string) (RequestToken, error) {
	projectID, err := requestedProject(r, projectID)
	if err != nil {
		return RequestToken{}, err
	}
	callback := r.Param("oauth_callback")
	if len(callback) > maxCallbackLength {
		return RequestToken{}, errParam("oauth_callback is longer than %d bytes.", maxCallbackLength)
	}
	creds, nonce, err := s.verify(ctx, r, step{})
	if err != nil {
		return RequestToken{}, err
	}
	now := s.now()
	t := RequestToken{
		ID:         newTokenID(creds.Consumer.ID),
		Secret:     newSecret(),
		ConsumerID: creds.Consumer.ID,
		ProjectID:  projectID,
		Callback:   callback,
		ExpiresAt:  now.Add(s.opts.RequestTokenTTL),
	}
	return t, s.store.AddRequestToken(ctx, nonce, t, now, s.opts.MaxPendingRequestTokens)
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
	if projectID == "" {
		return "", errParam("The header Requested-Project-Id, or the parameter requested_project_id, is missing.")
	}
	if len(projectID) > maxProjectIDLength || PercentEncode(projectID) != projectID {
		return "", errParam("Requested-Project-Id is not a project's id: at most %d letters, digits and dashes.", maxProjectIDLength)
	}
	return projectID, nil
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

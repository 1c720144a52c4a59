package oauth

import (
	"context"
	"errors"
)

// maxWrongVerifiers is how many wrong guesses end a request token.
const maxWrongVerifiers = 5

var exchangeStep = step{
	required: []string{"oauth_token", "oauth_verifier"},
	tokenSecret: func(c Credentials) (Secret, string) {
		if c.RequestToken == nil {
			return "", ""
		}
		return c.RequestToken.Secret, c.RequestToken.ConsumerID
	},
}

// Exchange is step 4: the consumer trades request token and verifier for an
// access token, once.
func (s *Service) Exchange(ctx context.Context, r SignedRequest) (t AccessToken, err error) {
	if err := s.opts.Admit(); err != nil {
		return AccessToken{}, err
	}
	err = s.verify(ctx, r, exchangeStep, func(creds Credentials, nonce Nonce) (err error) {
		t, err = s.exchange(ctx, creds, nonce, Secret(r.Param("oauth_verifier")))
		return err
	})
	return t, err
}

func (s *Service) exchange(ctx context.Context, creds Credentials, nonce Nonce, verifier Secret) (AccessToken, error) {
	request, approval, now := creds.RequestToken, creds.Approval, s.now()
	switch {
	case !now.Before(request.ExpiresAt):
		return AccessToken{}, errExpired("request token", request.ExpiresAt)
	case approval == nil:
		return AccessToken{}, Refusal(Unauthenticated, "not_authorized", "No user has authorized the request token yet.")
	case !approval.Verifier.Equal(verifier):
		if err := s.store.CountWrongVerifier(ctx, nonce, *request, *approval, maxWrongVerifiers, now); err != nil {
			return AccessToken{}, err
		}
		return AccessToken{}, Refusal(Unauthenticated, "wrong_verifier",
			"The verifier is wrong. %d wrong verifiers end the request token.", maxWrongVerifiers)
	}

	// The terms may have changed since the approval.
	terms, err := s.termsWith(*creds.Consumer, *request)
	if err == nil {
		err = s.checkGranted(ctx, terms, approval.Delegation)
	}
	if hasKind(err, Forbidden) {
		if err := s.store.EndApproval(ctx, nonce, *request, *approval, now); err != nil {
			return AccessToken{}, err
		}
		_ = s.worker.end(ctx, "", approval.Delegation) // Failing that, the worker deletes the trust.
		return AccessToken{}, err
	}
	if err != nil {
		// The consumer may try again, but a copy of this request must not.
		if failure := s.store.SpendNonce(context.WithoutCancel(ctx), nonce); errors.Is(failure, ErrConsumerChanged) {
			return AccessToken{}, failure
		}
		return AccessToken{}, err
	}
	t := AccessToken{Delegation: approval.Delegation, Secret: newSecret(), ExpiresAt: approval.LatestEnd}
	if end := now.Add(terms.lifetime); terms.lifetime > 0 && !t.expired(end) {
		t.ExpiresAt = end
	}
	return t, s.store.Exchange(ctx, nonce, request.ID, t)
}

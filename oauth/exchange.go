package oauth

import (
	"context"
	"time"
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
	nonceSpent := false
	err = s.verify(ctx, r, exchangeStep, func(creds Credentials, nonce Nonce) (err error) {
		// With undelegable roles, the right verifier leads to a call to Keystone, and so takes visibly
		// longer. The nonce is then spent first, so that copies of one request cannot try many.
		if creds.Approval != nil && len(s.opts.Policy.UndelegableRoles) > 0 {
			if !nonceSpent {
				if err := s.store.SpendNonce(ctx, nonce); err != nil {
					return err
				}
			}
			nonce, nonceSpent = s.ownNonce(nonce.ConsumerID), true
			nonce.Revision, nonce.RateLimit = creds.Consumer.Revision, 0
		}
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
	case !approval.LatestEnd.IsZero() && !now.Before(approval.LatestEnd):
		return AccessToken{}, errGrantEnded(StateExpired, approval.LatestEnd)
	case approval.Ended:
		return AccessToken{}, ErrEnded
	}

	if !approval.Verifier.Equal(verifier) {
		// A client that hangs up must not make its guess a free one.
		if err := s.store.CountWrongVerifier(context.WithoutCancel(ctx), nonce, *request, *approval, maxWrongVerifiers, now); err != nil {
			return AccessToken{}, err
		}
		return AccessToken{}, Refusal(Unauthenticated, "wrong_verifier",
			"The verifier is wrong. %d wrong verifiers end the request token.", maxWrongVerifiers)
	}

	// The terms may have changed since the approval.
	terms, refusal := s.termsWith(*creds.Consumer, *request)
	if refusal == nil {
		refusal = s.checkGranted(ctx, terms, approval.Delegation)
	}
	if hasKind(refusal, Forbidden) {
		if err := s.store.EndApproval(ctx, nonce, *request, *approval, now); err != nil {
			return AccessToken{}, err
		}
		_ = s.worker.end(ctx, "", approval.Delegation) // Failing that, the worker deletes the trust.
	}
	if refusal != nil {
		return AccessToken{}, refusal
	}
	t, credentialSecret := newAccessToken(*approval, terms, now)
	if err := s.store.Exchange(ctx, nonce, request.ID, t); err != nil {
		return AccessToken{}, err
	}
	t.CredentialSecret = credentialSecret
	return t, nil
}

// newAccessToken also returns its secret as an application credential, if it gets one.
func newAccessToken(a Approval, terms terms, now time.Time) (t AccessToken, credentialSecret Secret) {
	t = AccessToken{Delegation: a.Delegation, Secret: newSecret(), ExpiresAt: a.LatestEnd}
	if end := now.Add(terms.lifetime); terms.lifetime > 0 && !t.expired(end) {
		t.ExpiresAt = end
	}
	if terms.consumer.Settings.ApplicationCredentials {
		credentialSecret = newCredentialSecret()
		t.CredentialHash = hashCredential(credentialSecret)
	}
	return t, credentialSecret
}

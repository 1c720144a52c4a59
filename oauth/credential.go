package oauth

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"strings"
)

// A grant can also work as an application credential, which nearly every OpenStack tool
// knows. That is a second way to prove that one holds the grant, and nothing more.
const (
	// CredentialIDPrefix and an access token's id make the credential's id. Keystone never makes such an id.
	CredentialIDPrefix = "oauth1-"
	// CredentialSecretPrefix and 64 hex digits make its secret. Secret scanners can look for it.
	CredentialSecretPrefix = "osoauth_"
)

var (
	errBadCredential  = Refusal(Unauthenticated, "bad_credential", "The application credential is unknown, or its secret is wrong.")
	errCredentialsOff = Refusal(Unauthenticated, "application_credentials_off",
		"The cloud's operator has turned off logins by application credential for this application. The grant has not ended. Ask the operator.")
)

func newCredentialSecret() Secret {
	var b [32]byte
	_, _ = rand.Read(b[:]) // crypto/rand never returns an error
	return Secret(CredentialSecretPrefix + hex.EncodeToString(b[:]))
}

// hashCredential needs no salt and no rounds, since nobody can guess 256 random bits.
func hashCredential(secret Secret) Secret {
	sum := sha256.Sum256([]byte(secret))
	return Secret(hex.EncodeToString(sum[:16]))
}

// AuthenticateByCredential is Authenticate for a grant that is used as an application credential.
func (s *Service) AuthenticateByCredential(ctx context.Context, id string, secret Secret, scope Scope, catalog bool) (t DelegatedToken, _ error) {
	id, isOurs := strings.CutPrefix(id, CredentialIDPrefix)
	if !isOurs || !IsID(id) {
		return t, errBadCredential
	}
	hash := hashCredential(secret)
	holds := func(t AccessToken) bool { return t.CredentialHash.Equal(hash) }
	err := untilUnchanged(func() error {
		creds, err := s.store.CredentialsOfGrant(ctx, id)
		switch {
		case err != nil:
			return err
		case creds.AccessToken == nil || creds.Consumer == nil:
			return s.explainEnded(ctx, id, true, errBadCredential, holds)
		case !holds(*creds.AccessToken):
			return creds.about(false, errBadCredential)
		case creds.AccessToken.expired(s.now()):
			return creds.about(true, errGrantEnded(StateExpired, creds.AccessToken.ExpiresAt))
		case !creds.Consumer.Settings.ApplicationCredentials:
			return creds.about(true, errCredentialsOff)
		}
		nonce := s.ownNonce(creds.Consumer.ID)
		nonce.Spender = id
		return creds.about(true, creds.proceed(nonce, false, func(creds Credentials, nonce Nonce) (err error) {
			t, err = s.logIn(ctx, *creds.AccessToken, nonce, scope, catalog)
			return err
		}))
	})
	return t, err
}

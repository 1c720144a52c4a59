package oauth

import (
	"context"
	"testing"
	"time"
)

type oneSecret struct {
	Store
	secret Secret
}

func (s *oneSecret) Credentials(_ context.Context, consumerID, tokenID string) (Credentials, error) {
	access := AccessToken{Delegation: Delegation{ID: tokenID, ConsumerID: consumerID}, Secret: s.secret}
	return Credentials{Consumer: &Consumer{ID: consumerID}, AccessToken: &access}, nil
}

func TestTheSecretOfARepeatedExchangeReplacesTheRememberedOne(t *testing.T) {
	store, now := &oneSecret{secret: "first"}, time.Now()
	known := rememberCredentials(store, func() time.Time { return now })
	for _, want := range []Secret{"first", "first", "second"} {
		var err error
		creds, remembered := known.recall("consumer", "token")
		if !remembered {
			creds, err = known.Credentials(t.Context(), "consumer", "token")
		}
		if err != nil || !creds.AccessToken.Secret.Equal(want) {
			t.Fatalf("want the %s secret, got another or %v", want.Reveal(), err)
		}
		store.secret, now = "second", now.Add(credentialsLife/2)
	}
}

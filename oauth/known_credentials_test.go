package oauth

import (
	"context"
	"testing"
	"testing/synctest"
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

// slowStore reads the secret when a call begins, and answers when the test lets it.
type slowStore struct {
	oneSecret
	began, answer chan struct{}
}

func (s *slowStore) Credentials(ctx context.Context, consumerID, tokenID string) (Credentials, error) {
	creds, err := s.oneSecret.Credentials(ctx, consumerID, tokenID)
	s.began <- struct{}{}
	<-s.answer
	return creds, err
}

func TestRequestsShareAReadButNeverOneThatBeganBeforeThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := &slowStore{oneSecret{secret: "old"}, make(chan struct{}, 100), make(chan struct{})}
		known, secrets := rememberCredentials(store, time.Now), make(chan Secret)
		ask := func() {
			creds, _ := known.reread(t.Context(), "consumer", "token")
			secrets <- creds.AccessToken.Secret
		}
		go ask()
		<-store.began
		store.secret = "new"
		const later = 10
		for range later {
			go ask()
		}
		synctest.Wait()
		store.answer <- struct{}{}
		synctest.Wait()
		if got := <-secrets; got != "old" || len(store.began) != 1 {
			t.Errorf("the first request got the %s secret, and the others began %d reads", got.Reveal(), len(store.began))
		}
		close(store.answer)
		for range later {
			if got := <-secrets; got != "new" {
				t.Errorf("a later request got the %s secret", got.Reveal())
			}
		}
	})
}

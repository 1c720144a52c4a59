package oauth

import (
	"context"
	"errors"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	rememberedCredentials = 4096
	// credentialsLife is how long a secret is remembered. A failover or a restore
	// of Redis can undo an exchange, and repeating that exchange gives the same
	// access token a new secret, which a replica must then learn.
	credentialsLife = time.Minute
)

// knownCredentials is a Store that remembers consumers' secrets and access tokens,
// which saves a signed request one read. A revoked one still fails at once: the
// step that spends the request's nonce checks in the store that both exist.
type knownCredentials struct {
	Store
	memory *lru.Cache[credentialsKey, readCredentials]
	now    func() time.Time
}

type readCredentials struct {
	Credentials
	at time.Time
}

type credentialsKey struct{ consumerID, tokenID string }

func rememberCredentials(store Store, now func() time.Time) knownCredentials {
	memory, _ := lru.New[credentialsKey, readCredentials](rememberedCredentials) // the size is positive
	return knownCredentials{store, memory, now}
}

// Credentials returns only the id and the secret of a consumer. The rest can change.
func (k knownCredentials) Credentials(ctx context.Context, consumerID, tokenID string) (Credentials, error) {
	if read, ok := k.memory.Get(credentialsKey{consumerID, tokenID}); ok && k.now().Sub(read.at) < credentialsLife {
		return read.Credentials, nil
	}
	creds, err := k.Store.Credentials(ctx, consumerID, tokenID)
	if err != nil || creds.Consumer == nil {
		return creds, err
	}
	// The ids are copied, since the caller's may be slices of a large request.
	key := credentialsKey{consumerID: strings.Clone(consumerID)}
	creds.Consumer = &Consumer{ID: key.consumerID, Secret: creds.Consumer.Secret}
	if t := creds.AccessToken; t != nil && t.ConsumerID == consumerID {
		t.ID = strings.Clone(t.ID)
		key.tokenID = t.ID
	}
	if key.tokenID == tokenID {
		k.memory.Add(key, readCredentials{creds, k.now()})
	}
	return creds, nil
}

func (k knownCredentials) AddRequestToken(ctx context.Context, n Nonce, t RequestToken, now time.Time, maxPending int) error {
	err := k.Store.AddRequestToken(ctx, n, t, now, maxPending)
	return k.forgetIfEnded(err, credentialsKey{consumerID: n.ConsumerID}, "unknown_consumer")
}

func (k knownCredentials) UseAccessToken(ctx context.Context, n Nonce, id string) (*Token, error) {
	shared, err := k.Store.UseAccessToken(ctx, n, id)
	return shared, k.forgetIfEnded(err, credentialsKey{n.ConsumerID, id}, "unknown_token")
}

// forgetIfEnded drops credentials that have ended, and returns the same refusal
// as a replica that never remembered them.
func (k knownCredentials) forgetIfEnded(err error, key credentialsKey, reason string) error {
	if !errors.Is(err, ErrEnded) {
		return err
	}
	k.memory.Remove(key)
	return errBadCredentials(reason, nil)
}

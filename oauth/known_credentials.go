package oauth

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"
)

const (
	rememberedCredentials = 4096
	// credentialsLife is how long a secret is remembered. A failover or a restore
	// of Redis can undo an exchange, and repeating that exchange gives the same
	// access token a new secret, which a replica must then learn.
	credentialsLife = time.Minute
)

// knownCredentials is a Store that remembers the consumers and access tokens that it
// has read, which saves a signed request one read. A change still holds at once: the
// step that spends the request's nonce checks in the store that both exist, and that
// the consumer has the remembered revision.
type knownCredentials struct {
	Store
	memory  *lru.Cache[credentialsKey, readCredentials]
	now     func() time.Time
	rereads *rereads
}

// rereads are the reads that concurrent requests share.
type rereads struct {
	singleflight.Group
	// begun counts them, and so numbers each.
	begun atomic.Uint64
}

type readCredentials struct {
	Credentials
	at time.Time
}

type credentialsKey struct{ consumerID, tokenID string }

func rememberCredentials(store Store, now func() time.Time) knownCredentials {
	memory, _ := lru.New[credentialsKey, readCredentials](rememberedCredentials) // the size is positive
	return knownCredentials{store, memory, now, new(rereads)}
}

// recall returns credentials that may be out of date.
func (k knownCredentials) recall(consumerID, tokenID string) (Credentials, bool) {
	read, ok := k.memory.Get(credentialsKey{consumerID, tokenID})
	return read.Credentials, ok && k.now().Sub(read.at) < credentialsLife
}

// reread is Credentials for a request that the remembered ones would refuse. Requests share
// a read, so that a flood of wrong signatures costs the store little. But each waits for one
// that began after it came, since an earlier one could miss a change that was acknowledged.
func (k knownCredentials) reread(ctx context.Context, consumerID, tokenID string) (Credentials, error) {
	type numbered struct {
		Credentials
		number uint64
	}
	for tooEarly := k.rereads.begun.Load(); ; {
		result, err, _ := k.rereads.Do(consumerID+" "+tokenID, func() (any, error) {
			number := k.rereads.begun.Add(1)
			// The store has its own deadline, and one caller's hanging up must not fail the others.
			creds, err := k.Credentials(context.WithoutCancel(ctx), consumerID, tokenID)
			return numbered{creds, number}, err
		})
		if read := result.(numbered); err != nil || read.number > tooEarly {
			return read.Credentials, err
		}
	}
}

// sameAs reports whether a fresh read still agrees with the remembered credentials.
func (c Credentials) sameAs(remembered Credentials) bool {
	if c.Consumer == nil || c.Consumer.Revision != remembered.Consumer.Revision || !c.Consumer.Secret.Equal(remembered.Consumer.Secret) {
		return false
	}
	return remembered.AccessToken == nil || c.AccessToken != nil && c.AccessToken.Secret.Equal(remembered.AccessToken.Secret)
}

// Credentials always reads the store. It remembers only what a signed request needs.
func (k knownCredentials) Credentials(ctx context.Context, consumerID, tokenID string) (Credentials, error) {
	creds, err := k.Store.Credentials(ctx, consumerID, tokenID)
	if err != nil {
		return creds, err
	}
	access := creds.AccessToken
	if creds.Consumer == nil || tokenID != "" && (access == nil || access.ConsumerID != consumerID) {
		k.memory.Remove(credentialsKey{consumerID, tokenID})
		return creds, nil
	}
	// The ids are copied, since the caller's may be slices of a large request.
	key := credentialsKey{strings.Clone(consumerID), strings.Clone(tokenID)}
	consumer := *creds.Consumer
	consumer.ID, consumer.Description, consumer.Extra, consumer.Settings.Roles = key.consumerID, nil, nil, nil
	if access != nil {
		access.ID, consumer.Settings.Callbacks = key.tokenID, nil
	}
	k.memory.Add(key, readCredentials{Credentials{Consumer: &consumer, AccessToken: access}, k.now()})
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

package cache

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// AddConsumer implements oauth.Store.
func (s *Store) AddConsumer(ctx context.Context, c oauth.Consumer) error {
	if !oauth.IsID(c.ID) {
		return errMalformed
	}
	return s.commit(ctx, s.inShard(c.ID, addConsumerScript,
		c.ID, consumerRecord.seal(s.keys, c.ID, c), consumerScope("")+c.ID, consumerScope(c.OwnerID)+c.ID))
}

// UpdateConsumer implements oauth.Store. The owner cannot change. A consumer with
// controls is unknown to it, so that it cannot undo them: use ChangeConsumer.
func (s *Store) UpdateConsumer(ctx context.Context, c oauth.Consumer) error {
	if !oauth.IsID(c.ID) {
		return oauth.ErrUnknown
	}
	return s.commit(ctx, s.inShard(c.ID, updateConsumerScript, c.ID, consumerRecord.seal(s.keys, c.ID, c)))
}

// DeleteConsumer implements oauth.Store.
func (s *Store) DeleteConsumer(ctx context.Context, c oauth.Consumer, cleanUpAt time.Time) error {
	if !oauth.IsID(c.ID) {
		return oauth.ErrUnknown
	}
	return s.commit(ctx, s.inShard(c.ID, deleteConsumerScript,
		c.ID, millis(cleanUpAt), consumerScope("")+c.ID, consumerScope(c.OwnerID)+c.ID))
}

// Consumer implements oauth.Store.
func (s *Store) Consumer(ctx context.Context, id string) (oauth.Consumer, error) {
	creds, err := s.Credentials(ctx, id, "")
	return orUnknown(creds.Consumer, err)
}

// Credentials implements oauth.Store. It takes one round trip, unless the token
// is of another shard and so cannot be the consumer's.
func (s *Store) Credentials(ctx context.Context, consumerID, tokenID string) (creds oauth.Credentials, err error) {
	if !oauth.IsID(consumerID) {
		consumerID = ""
	}
	if !oauth.IsID(tokenID) {
		tokenID = ""
	}
	err = s.operate(ctx, func(ctx context.Context) error {
		if consumerID == "" || tokenID == "" || shardOf(consumerID) == shardOf(tokenID) {
			creds, err = s.read(ctx, consumerID, tokenID)
			return err
		}
		own, err := s.read(ctx, consumerID, "")
		if err != nil {
			return err
		}
		creds, err = s.read(ctx, "", tokenID)
		creds.Consumer = own.Consumer
		return err
	})
	return creds, err
}

// tokensOwnConsumer stands for the id of an access token's consumer in credentials.lua.
const tokensOwnConsumer = "*"

// CredentialsOfGrant implements oauth.CompleteStore, in one round trip.
func (s *Store) CredentialsOfGrant(ctx context.Context, id string) (creds oauth.Credentials, err error) {
	if !oauth.IsID(id) {
		return creds, nil
	}
	err = s.operate(ctx, func(ctx context.Context) error {
		creds, err = s.openCredentials(s.run(ctx, s.reading(tokensOwnConsumer, id)), tokensOwnConsumer, id)
		return err
	})
	return oauth.Credentials{Consumer: creds.Consumer, AccessToken: creds.AccessToken}, err
}

// read takes ids of one shard, or empty ones.
func (s *Store) read(ctx context.Context, consumerID, tokenID string) (oauth.Credentials, error) {
	if consumerID == "" && tokenID == "" {
		return oauth.Credentials{}, nil
	}
	return s.openCredentials(s.run(ctx, s.reading(consumerID, tokenID)), consumerID, tokenID)
}

func (s *Store) reading(consumerID, tokenID string) call {
	c := s.inShard(max(consumerID, tokenID), credentialsScript, consumerID, tokenID)
	c.reads = readIDs{consumerID, tokenID}
	return c
}

func (s *Store) openCredentials(reply *redis.Cmd, consumerID, tokenID string) (oauth.Credentials, error) {
	var c oauth.Credentials
	fields, err := textsOf(reply, 8)
	if err != nil {
		return c, err
	}
	plain, controlled, access, revision, lastUse, request, approval := fields[0], fields[1], fields[2], fields[3], fields[4], fields[5], fields[6]
	c.AccessToken, err = accessRecord.open(s.keys, tokenID, access)
	if t := c.AccessToken; t != nil {
		t.LastUsedAt, t.ConsumerDisabled = parseMillis(lastUse), revision == disabledLabel
		if consumerID == tokensOwnConsumer {
			consumerID = t.ConsumerID
		}
	}
	if err == nil {
		c.Consumer, err = openConsumer(s.keys, consumerID, plain, controlled)
	}
	if err == nil {
		c.RequestToken, err = openRequest(s.keys, tokenID, request)
	}
	if err == nil {
		c.Approval, err = approvalRecord.open(s.keys, tokenID, approval)
	}
	if err != nil {
		return oauth.Credentials{}, err
	}
	if c.Approval != nil {
		c.Approval.Ended = fields[7] != ""
	}
	return c, nil
}

func orUnknown[T any](v *T, err error) (T, error) {
	var none T
	switch {
	case err != nil:
		return none, err
	case v == nil:
		return none, oauth.ErrUnknown
	}
	return *v, nil
}

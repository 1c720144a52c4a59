//go:build e2e

package cache

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func randomID() string { return digest(rand.Text()) }

func idBeside(consumerID string) string { return shardOf(consumerID) + randomID()[oauth.ShardDigits:] }

func sampleConsumer(ownerID string) oauth.Consumer {
	return oauth.Consumer{
		ID: randomID(), Secret: oauth.Secret(randomID()), OwnerID: ownerID,
		Description: new("Näher's app"), Extra: map[string]json.RawMessage{"url": []byte(`"https://app.example"`)},
	}
}

func sampleRequest(c oauth.Consumer, expiry time.Time) oauth.RequestToken {
	return oauth.RequestToken{
		ID: idBeside(c.ID), Secret: oauth.Secret(randomID()), ConsumerID: c.ID, ProjectID: randomID(), Callback: "oob", ExpiresAt: expiry,
	}
}

func sampleApproval(t oauth.RequestToken, userID string, now time.Time) oauth.Approval {
	return oauth.Approval{
		Delegation: oauth.Delegation{
			ID: idBeside(t.ConsumerID), ConsumerID: t.ConsumerID, UserID: userID, ProjectID: t.ProjectID, TrustID: randomID(),
			Roles: []oauth.Role{
				{ID: randomID(), Name: "member", Options: []byte(`{"immutable":true}`)},
				{ID: randomID(), Name: "reader", Options: []byte(`{"immutable":true}`)},
			},
			AdminProject: new(false), GrantedAt: now,
		},
		Verifier: oauth.Secret(rand.Text()[:8]), LatestEnd: t.ExpiresAt.Add(24 * time.Hour),
	}
}

func freshNonce(consumerID string) oauth.Nonce {
	n := oauth.Nonce{ConsumerID: consumerID, Keep: 10 * time.Minute}
	_, _ = rand.Read(n.Digest[:])
	return n
}

// outage fails unless err is what the proxy answers with 503.
func outage(t testing.TB, err error) {
	t.Helper()
	if _, refusal := errors.AsType[*oauth.Error](err); err == nil || refusal || errors.Is(err, oauth.ErrUnknown) {
		t.Fatalf("got %v, want an outage", err)
	}
}

func errOf[T any](_ T, err error) error { return err }

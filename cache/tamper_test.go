//go:build e2e

package cache

import (
	"context"
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestNoSecretIsInClearInAnyKeyOrValue(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := sampleConsumer("the owner")
		ok(t, b.AddConsumer(b.ctx, c))
		request, a := b.approved(c, "the user")
		access := b.delegate(c, "the user")
		ok(t, b.ShareToken(b.ctx, access.ID, oauth.Token{ID: "gAAAAAkeystone", JSON: []byte("its catalog")}, time.Hour))
		ok(t, b.SetTrustee(b.ctx, "the trustee"))

		var all strings.Builder
		for _, name := range b.names() {
			key := b.prefix + name
			read := map[string][]any{
				"string": {"get", key}, "hash": {"hgetall", key}, "set": {"smembers", key}, "zset": {"zrange", key, 0, -1},
			}[b.admin.Type(b.ctx, key).Val()]
			reply := b.admin.Do(b.ctx, read...)
			ok(t, reply.Err())
			value, _ := reply.Text()
			values, _ := reply.StringSlice()
			all.WriteString(name + value + strings.Join(values, ""))
		}
		same(t, strings.Contains(all.String(), access.ID), true)
		for _, hidden := range []string{
			c.Secret.Reveal(), request.Secret.Reveal(), a.Verifier.Reveal(), access.Secret.Reveal(), "gAAAAAkeystone", "its catalog",
			"the owner", "the user", "the trustee", access.TrustID, access.ProjectID, "member", *c.Description,
		} {
			packed, err := hex.DecodeString(hidden)
			if strings.Contains(all.String(), hidden) || err == nil && strings.Contains(all.String(), string(packed)) {
				t.Errorf("Redis holds %q in clear", hidden)
			}
		}
	})
}

func TestAChangedOrSwappedRecordYieldsNothing(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c, neighbour := b.consumer(), sampleConsumer("")
		neighbour.ID = idBeside(c.ID)
		ok(t, b.AddConsumer(b.ctx, neighbour))
		request, approval := b.approved(c, "user")
		otherRequest, _ := b.approved(c, "other")
		access, other := b.delegate(c, "user"), b.delegate(c, "other")
		for _, id := range []string{access.ID, other.ID} {
			ok(t, b.ShareToken(b.ctx, id, oauth.Token{ID: "token"}, time.Hour))
		}
		readRequest := func() error { return errOf2(b.RequestToken(b.ctx, request.ID)) }
		for _, r := range []struct {
			kind        kind
			id, otherID string
			read        func() error
		}{
			{kindConsumer, c.ID, neighbour.ID, func() error { return errOf(b.Consumer(b.ctx, c.ID)) }},
			{kindRequest, request.ID, otherRequest.ID, readRequest},
			{kindApproval, request.ID, otherRequest.ID, readRequest},
			{kindAccess, access.ID, other.ID, func() error { return errOf(b.AccessTokenOfTrust(b.ctx, access.TrustID)) }},
			{kindSharedToken, access.ID, other.ID, func() error { return errOf(b.UseAccessToken(b.ctx, freshNonce(c.ID), access.ID)) }},
		} {
			name := r.kind.name(r.id)
			good := b.get(name)
			flipped := []byte(good)
			flipped[len(flipped)-20] ^= 1
			bad := []string{string(flipped), good[:len(good)-1], b.get(r.kind.name(r.otherID))}
			if strings.Contains(good, c.ID) {
				bad = append(bad, strings.Replace(good, c.ID, neighbour.ID, 1))
			}
			for _, value := range bad {
				b.put(name, value)
				err := r.read()
				outage(t, err)
				same(t, strings.Contains(err.Error(), name), true)
			}
			b.put(name, good)
			ok(t, r.read())
		}

		b.put(kindAccess.name(approval.ID), b.get(kindGrant.name(approval.ID)))
		outage(t, errOf(b.AccessToken(b.ctx, approval.ID)))
	})
}

func TestAHintIsBelievedOnlyIfTheRecordAgrees(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		access := b.delegate(c, "alice")
		bucket, field := trustPointer("another trust")
		ok(t, b.admin.HSet(b.ctx, b.prefix+bucket, field, access.ID).Err())
		ok(t, b.admin.Do(b.ctx, "zadd", b.prefix+userIndexName("bob"), 0, access.ID, 0, "no id").Err())
		ok(t, b.admin.Do(b.ctx, "zadd", b.prefix+consumerIndexName(shardOf(c.ID)), 0, consumerScope("bob")+c.ID).Err())

		is(t, errOf(b.AccessTokenOfTrust(b.ctx, "another trust")), oauth.ErrUnknown)
		tokens, err := b.AccessTokens(b.ctx, "bob", oauth.Page{}, b.now)
		ok(t, err)
		consumers, err := b.Consumers(b.ctx, "bob", oauth.Page{})
		ok(t, err)
		same(t, len(tokens)+len(consumers), 0)
	})
}

func TestADamagedDebtHoldsUpNoOther(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		sound, damaged, gone := b.delegate(c, "user"), b.delegate(c, "user"), b.delegate(c, "user")
		for i, access := range []oauth.AccessToken{sound, damaged, gone} {
			ok(t, b.Revoke(b.ctx, access.Delegation, b.now, b.in(time.Duration(i)*time.Second)))
		}
		b.put(kindGrant.name(damaged.ID), "damaged")
		ok(t, b.admin.Del(b.ctx, b.prefix+kindGrant.name(gone.ID)).Err())

		same(t, b.payAll(b.in(time.Minute)), []string{sound.ID})
		b.expectOwed(1, b.now)
	})
}

func TestADamagedDebtIsReportedAndThenRests(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		fresh, tried := b.delegate(c, "user"), b.delegate(c, "user")
		for _, access := range []oauth.AccessToken{fresh, tried} {
			ok(t, b.Revoke(b.ctx, access.Delegation, b.now, b.now))
			b.put(kindGrant.name(access.ID), "damaged")
		}
		ok(t, b.RetryAt(b.ctx, oauth.Debt{Delegation: tried.Delegation}, b.now))
		for _, claim := range []func(context.Context, string, time.Time, time.Time) (*oauth.Debt, error){b.ClaimDebt, b.ClaimRetry} {
			claimIn := func(d time.Duration) error { return errOf(claim(b.ctx, shardOf(c.ID), b.in(d), b.in(d+time.Second))) }
			outage(t, claimIn(0))
			ok(t, claimIn(time.Minute))
			outage(t, claimIn(time.Minute+damagedRest))
		}
		b.expectOwed(2, b.now)
	})
}

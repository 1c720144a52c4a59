//go:build e2e

package cache

import (
	"context"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// expectOnlyKey goes by the look of a value, and so also finds a kind of record that Rekey does not know.
func (b *rig) expectOnlyKey(key []byte) {
	b.t.Helper()
	ring, err := newKeyring([][]byte{key})
	ok(b.t, err)
	for _, name := range b.names() {
		if value := b.admin.Get(b.ctx, b.prefix+name).Val(); len(value) > nonceSize+16 {
			ok(b.t, errOf2(ring.open(name, value)))
		}
	}
}

func TestAfterRekeyTheOldKeyCanBeDropped(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		request, _ := b.approved(c, "user")
		access := b.delegate(c, "user")
		ok(t, b.ShareToken(b.ctx, access.ID, oauth.Token{ID: "token"}, time.Hour))
		ok(t, b.SetTrustee(b.ctx, "service"))
		expiry := func() time.Duration { return b.admin.PExpireTime(b.ctx, b.prefix+kindRequest.name(request.ID)).Val() }
		before := expiry()

		var resealed int
		rekeyer := b.replica(withKeys(newKey, oldKey))
		ok(t, rekeyer.Rekey(b.ctx, func(_, n int) { resealed = n }))
		same(t, resealed, len("crvgak")+len([]string{trusteeName, canaryName}))
		b.expectOnlyKey(newKey)
		same(t, expiry(), before)
		got, err := b.replica(withKeys(newKey)).AccessToken(b.ctx, access.ID)
		ok(t, err)
		same(t, got, access)

		ok(t, rekeyer.Rekey(b.ctx, func(_, n int) { resealed = n }))
		same(t, resealed, 0)
	})
}

func TestRekeyCanBeStoppedAndRunAgainBesideWrites(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		consumers := many(t, 150, func(int) (oauth.Consumer, error) {
			c := sampleConsumer("")
			return c, b.AddConsumer(b.ctx, c)
		})
		tokens := many(t, 150, func(i int) (oauth.AccessToken, error) { return b.tryDelegate(consumers[i], "user") })
		both := b.replica(withKeys(newKey, oldKey))

		stopped, stop := context.WithCancel(b.ctx)
		is(t, both.Rekey(stopped, func(int, int) { stop() }), context.Canceled)
		outage(t, errOf(b.replica(withKeys(newKey)).Consumer(b.ctx, consumers[0].ID)))

		var rekey errgroup.Group
		rekey.Go(func() error { return both.Rekey(b.ctx, nil) })
		many(t, len(consumers), func(i int) (bool, error) {
			if i%2 == 0 {
				return true, both.Revoke(b.ctx, tokens[i].Delegation, b.now, b.now)
			}
			consumers[i].Description = new("changed")
			return true, both.UpdateConsumer(b.ctx, consumers[i])
		})
		ok(t, rekey.Wait())

		b.expectOnlyKey(newKey)
		after := b.replica(withKeys(newKey))
		for i, c := range consumers {
			want := oauth.Credentials{Consumer: &c}
			if i%2 == 1 {
				want.AccessToken = &tokens[i]
			}
			got, err := after.Credentials(b.ctx, c.ID, tokens[i].ID)
			ok(t, err)
			same(t, got, want)
		}
	})
}

func TestRekeyUndoesNoWriteThatFallsBetweenItsReadAndItsOwn(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		access := b.delegate(c, "user")
		writer, rekeyer := b.replica(withKeys(newKey, oldKey)), b.replica(withKeys(newKey, oldKey))
		c.Description = new("changed")
		rekeyer.client.AddHook(beforeScript(resealScript, func() {
			if err := writer.UpdateConsumer(b.ctx, c); err != nil {
				t.Error(err)
			}
			if err := writer.Revoke(b.ctx, access.Delegation, b.now, b.now); err != nil {
				t.Error(err)
			}
		}))
		ok(t, rekeyer.Rekey(b.ctx, nil))
		got, err := writer.Credentials(b.ctx, c.ID, access.ID)
		ok(t, err)
		same(t, got, oauth.Credentials{Consumer: &c})
	})
}

func TestRekeyKeepsTheOldKeyNecessaryWhileItCannotFinish(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c, damaged := b.consumer(), b.consumer()
		canary := b.get(canaryName)
		rekeyer := b.replica(withKeys(newKey, oldKey))
		err := rekeyer.Rekey(b.ctx, func(int, int) { _ = b.UpdateConsumer(b.ctx, c) })
		if err == nil || !strings.Contains(err.Error(), "keep appearing") {
			t.Errorf("beside a replica with the old key first: %v", err)
		}

		b.put(kindConsumer.name(damaged.ID), "damaged")
		if err := rekeyer.Rekey(b.ctx, nil); err == nil || !strings.Contains(err.Error(), damaged.ID) {
			t.Errorf("with a damaged record: %v", err)
		}
		same(t, rekeyer.keys.isCurrent(b.get(kindConsumer.name(c.ID))), true)
		same(t, b.get(canaryName), canary)
	})
}

func TestRekeyOfTheWrongPlaceIsNoSuccess(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		outage(t, b.Rekey(b.ctx, nil))
		same(t, b.names(), nil)
	})
}

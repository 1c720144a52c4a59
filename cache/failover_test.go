//go:build e2e

package cache

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// holderOf returns the index of the master that holds a consumer.
func (b *rig) holderOf(c oauth.Consumer) int {
	b.t.Helper()
	master, err := b.masterOf(b.ctx, b.prefix+kindConsumer.name(c.ID))
	ok(b.t, err)
	return max(0, slices.IndexFunc(b.masters, func(n *sandbox.RedisNode) bool { return n.Address == master.Options().Addr }))
}

// A master that hangs is the harder case: it closes no connection and redirects nobody.
func TestAFailoverLosesNothingThatAReplicaConfirmed(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"sentinel", "cluster"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			patient := newRig(t, ownDeployment(t, mode), waitingForAReplica)
			b := patient.replica(withTimeout(time.Second)).monitored()
			c := patient.consumer()
			kept, revoked := patient.delegate(c, "user"), patient.delegate(c, "user")
			master, replica := b.masters[b.holderOf(c)], b.replicas[b.holderOf(c)]

			replica.Pause()
			eventually(t, "a revocation that lacks only the replica's word", func() bool {
				err := b.Revoke(b.ctx, revoked.Delegation, b.now, b.now)
				outage(t, err)
				return strings.Contains(err.Error(), "0 of the 1 replicas")
			})
			patient.request(c)
			replica.Resume()
			ok(t, patient.Revoke(b.ctx, revoked.Delegation, b.now, b.now))
			request, a := patient.approved(c, "user")
			exchanged, nonce := b.accessFor(a), freshNonce(c.ID)
			ok(t, patient.Exchange(b.ctx, nonce, request.ID, exchanged))

			ok(t, b.setFailoverAfter(b.ctx, 700*time.Millisecond))
			master.Pause()
			b.awaitToken(kept)
			master.Kill()
			ok(t, b.setFailoverAfter(b.ctx, time.Minute))

			after := patient.replica(func(o *Options) { o.WaitReplicas = 0 })
			after.awaitToken(exchanged)
			is(t, errOf(after.AccessToken(b.ctx, revoked.ID)), oauth.ErrUnknown)
			is(t, after.Exchange(b.ctx, nonce, request.ID, exchanged), oauth.ErrReplay)
			ok(t, errOf(after.AccessTokenOfTrust(b.ctx, kept.TrustID)))
			same(t, after.payAll(b.now), []string{revoked.ID})
			ok(t, errOf(after.Inspect(b.ctx)))
			ok(t, after.Rekey(b.ctx, nil))

			// The old master comes back as the new one's replica. Sentinel would take some seconds to make it so.
			if mode == "sentinel" {
				master.Args = append(master.Args, "--replicaof", "127.0.0.1", sandbox.Port(replica.Address))
			}
			ok(t, master.Start(b.ctx))
			eventually(t, "a confirmed change", func() bool { return b.UpdateConsumer(b.ctx, c) == nil })
			same(t, b.Health().Resets, 0)
			b.checkACLLog()
		})
	}
}

func TestAShardThatMovesIsAnOutageAndNeverHalfSeen(t *testing.T) {
	t.Parallel()
	b := newRig(t, ownDeployment(t, "cluster"), waitingForAReplica)
	c := b.consumer()
	access := b.delegate(c, "user")
	from, to := b.masters[b.holderOf(c)], b.masters[(b.holderOf(c)+1)%len(b.masters)]
	slot := from.Admin.ClusterKeySlot(b.ctx, b.prefix+kindConsumer.name(c.ID)).Val()
	id := func(n *sandbox.RedisNode) any { return n.Admin.Do(b.ctx, "cluster", "myid").Val() }
	ok(t, to.Admin.Do(b.ctx, "cluster", "setslot", slot, "importing", id(from)).Err())
	ok(t, from.Admin.Do(b.ctx, "cluster", "setslot", slot, "migrating", id(to)).Err())

	for _, key := range from.Admin.ClusterGetKeysInSlot(b.ctx, int(slot), 100).Val() {
		ok(t, from.Admin.Do(b.ctx, "migrate", "127.0.0.1", sandbox.Port(to.Address), key, 0, 60000, "auth", to.Admin.Options().Password).Err())
		outage(t, errOf(b.AccessToken(b.ctx, access.ID)))
		outage(t, errOf(b.ClaimDebt(b.ctx, shardOf(c.ID), b.in(48*time.Hour), b.in(49*time.Hour))))
	}
	for _, node := range []*sandbox.RedisNode{to, from} {
		ok(t, node.Admin.Do(b.ctx, "cluster", "setslot", slot, "node", id(to)).Err())
	}
	ok(t, b.UpdateConsumer(b.ctx, c))
	b.awaitToken(access)
	b.checkACLLog()
}

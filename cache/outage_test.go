//go:build e2e

package cache

import (
	"context"
	"crypto/tls"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func (b *rig) awaitToken(access oauth.AccessToken) {
	b.t.Helper()
	eventually(b.t, "the store to answer", func() bool {
		_, err := b.UseAccessToken(b.ctx, freshNonce(access.ConsumerID), access.ID)
		return err == nil
	})
}

func TestAStoreOutlivesARedisThatIsDownOrHung(t *testing.T) {
	t.Parallel()
	patient := newRig(t, ownDeployment(t, "standalone"))
	node := patient.masters[0]
	// With everysec, a kill may come before Redis has written what it acknowledged.
	ok(t, node.Admin.ConfigSet(patient.ctx, "appendfsync", "always").Err())
	c := patient.consumer()
	access := patient.delegate(c, "user")

	node.Kill()
	b := patient.replica(withTimeout(500 * time.Millisecond))
	for _, err := range b.tryEverything(c, access) {
		outage(t, err)
	}
	outage(t, errOf(b.Inspect(b.ctx)))
	ok(t, node.Start(b.ctx))
	b.monitored().awaitToken(access)

	node.Pause()
	// They would never return if the deadline did not hold, also for those that wait for a lane.
	for outcome := range race(func(int) error { return errOf(b.AccessToken(b.ctx, access.ID)) }) {
		same(t, strings.HasPrefix(outcome, "redis: "), true)
	}
	eventually(t, "the monitor to notice", func() bool { return !b.Health().Usable })
	node.Resume()
	b.awaitToken(access)
	eventually(t, "the recovery to be logged", func() bool { return b.logged.count("can be used again") > 0 })

	patient.awaitToken(access)
	ok(t, node.Admin.ClientKillByFilter(b.ctx, "user", "oauth-proxy").Err())
	ok(t, node.Admin.ScriptFlush(b.ctx).Err())
	patient.delegate(c, "user")
	same(t, b.Health().Resets, 0)
}

func TestAFullRedisLetsDelegationsBeFoundAndEndedAndAReadOnlyOneServesNobody(t *testing.T) {
	t.Parallel()
	b := newRig(t, ownDeployment(t, "standalone")).monitored()
	c, admin := b.consumer(), b.masters[0].Admin
	access := b.delegate(c, "user")

	ok(t, admin.ConfigSet(b.ctx, "maxmemory", "1").Err())
	working := []string{
		"ReleaseNonce", "SetTrustee", "Trustee", "Revoke", "Agenda", "Owed", "ClaimConsumerDebts", "ClaimDebt", "Postpone", "Forget", "Rekey",
		"Consumer", "Consumers", "Credentials", "RequestToken", "AccessToken", "AccessTokenOfTrust", "AccessTokens", "WasMinted",
		"Attempt", "DenyRequestToken", "UnshareToken", "DeleteConsumer",
	}
	for operation, err := range b.replica().tryEverything(c, access) {
		if errors.Is(err, oauth.ErrUnknown) {
			err = nil
		}
		if slices.Contains(working, operation) != (err == nil) || err != nil && !strings.Contains(err.Error(), "OOM") {
			t.Errorf("%s on a full Redis: %v", operation, err)
		}
	}
	eventually(t, "the monitor to notice", func() bool { return !b.Health().Usable })
	report, err := b.Inspect(b.ctx)
	ok(t, err)
	outage(t, report.WriteFault)
	ok(t, admin.ConfigSet(b.ctx, "maxmemory", "0").Err())
	eventually(t, "the store to be usable", func() bool { return b.Health().Usable })

	c = b.consumer()
	access = b.delegate(c, "user")
	silent := ownDeployment(t, "standalone").masters[0]
	silent.Pause()
	host, port, _ := strings.Cut(silent.Address, ":")
	ok(t, admin.Do(b.ctx, "replicaof", host, port).Err())
	for operation, err := range b.tryEverything(c, access) {
		if operation != "Agenda" && operation != "Owed" && (err == nil || !strings.Contains(err.Error(), "READONLY")) {
			t.Errorf("%s on a read-only Redis: %v", operation, err)
		}
	}
	ok(t, admin.Do(b.ctx, "replicaof", "no", "one").Err())
	b.awaitToken(access)
}

func TestRedisAndTheStoreEachDemandTheOthersCredentials(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		for name, change := range map[string]func(*Options){
			"an unknown authority":  func(o *Options) { o.TLS = &tls.Config{Certificates: o.TLS.Certificates} },
			"no client certificate": func(o *Options) { o.TLS = &tls.Config{RootCAs: o.TLS.RootCAs} },
			"no password":           func(o *Options) { o.Username, o.Password = "", "" },
		} {
			t.Log(name)
			outage(t, b.replica(change).AddConsumer(b.ctx, sampleConsumer("")))
		}
		same(t, b.names(), nil)
		b.replica(func(o *Options) {
			o.URL = oauth.Secret(strings.Replace(o.URL.Reveal(), "://", "://oauth-proxy:PASSWORD@", 1))
			o.Username, o.Password = "", ""
		}).consumer()
	})
}

func TestACallerWhoHangsUpIsNoErrorOfRedis(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		gone, hangUp := context.WithCancel(b.ctx)
		hangUp()
		is(t, errOf(b.Consumer(gone, c.ID)), context.Canceled)
		same(t, b.Health().Errors, 0)
	})
}

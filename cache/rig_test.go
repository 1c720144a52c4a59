//go:build e2e

package cache

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// rig is one test's store, under a prefix of its own, with the steps that fill it.
type rig struct {
	*Store
	*deployment
	t        testing.TB
	ctx      context.Context
	now      time.Time
	settings Options
	logged   *logBuffer
}

func newRig(t testing.TB, d *deployment, changes ...func(*Options)) *rig {
	b := &rig{deployment: d, t: t, ctx: t.Context(), now: time.Now().UTC().Truncate(time.Millisecond), settings: d.options}
	b.settings.KeyPrefix = "oauth-proxy:" + randomID()[:8]
	return b.replica(changes...)
}

// replica opens the same store again, as another proxy would.
func (b *rig) replica(changes ...func(*Options)) *rig {
	b.t.Helper()
	other := *b
	other.logged = new(logBuffer)
	other.settings.Log = zerolog.New(other.logged).Level(zerolog.InfoLevel)
	for _, change := range changes {
		change(&other.settings)
	}
	var err error
	other.Store, err = New(other.settings)
	ok(b.t, err)
	b.t.Cleanup(func() { _ = other.Close() })
	return &other
}

func withKeys(keys ...[]byte) func(*Options) { return func(o *Options) { o.Keys = keys } }

func withTimeout(d time.Duration) func(*Options) { return func(o *Options) { o.Timeout = d } }

func waitingForAReplica(o *Options) { o.WaitReplicas = 1 }

// monitored runs the monitor until the test ends, and waits for its first pass.
func (b *rig) monitored() *rig {
	b.t.Helper()
	done := make(chan struct{})
	go func() {
		defer close(done)
		b.Run(b.ctx)
	}()
	b.t.Cleanup(func() { <-done })
	eventually(b.t, "the monitor's first pass", func() bool { return b.watch(b.ctx) == nil })
	return b
}

func (b *rig) in(d time.Duration) time.Time { return b.now.Add(d) }

func (b *rig) consumer() oauth.Consumer {
	b.t.Helper()
	c := sampleConsumer("")
	ok(b.t, b.AddConsumer(b.ctx, c))
	return c
}

func (b *rig) request(c oauth.Consumer) oauth.RequestToken {
	b.t.Helper()
	t := sampleRequest(c, b.in(time.Hour))
	ok(b.t, b.AddRequestToken(b.ctx, freshNonce(c.ID), t, b.now, 0))
	return t
}

func (b *rig) announce(t oauth.RequestToken, userID string) oauth.Approval {
	b.t.Helper()
	a := sampleApproval(t, userID, b.now)
	ok(b.t, b.Announce(b.ctx, unrecorded(a.Delegation), b.in(time.Minute)))
	return a
}

func unrecorded(d oauth.Delegation) oauth.Delegation {
	d.TrustID = ""
	return d
}

func (b *rig) approved(c oauth.Consumer, userID string) (oauth.RequestToken, oauth.Approval) {
	b.t.Helper()
	t := b.request(c)
	a := b.announce(t, userID)
	ok(b.t, b.Approve(b.ctx, t, a, b.now))
	return t, a
}

func (b *rig) accessFor(a oauth.Approval) oauth.AccessToken {
	return oauth.AccessToken{Delegation: a.Delegation, Secret: oauth.Secret(randomID()), ExpiresAt: b.in(24 * time.Hour)}
}

func (b *rig) delegate(c oauth.Consumer, userID string) oauth.AccessToken {
	b.t.Helper()
	access, err := b.tryDelegate(c, userID)
	ok(b.t, err)
	return access
}

// tryDelegate takes the four steps to an access token. It may run in any goroutine.
func (b *rig) tryDelegate(c oauth.Consumer, userID string) (oauth.AccessToken, error) {
	t := sampleRequest(c, b.in(time.Hour))
	a := sampleApproval(t, userID, b.now)
	access := b.accessFor(a)
	err := b.AddRequestToken(b.ctx, freshNonce(c.ID), t, b.now, 0)
	if err == nil {
		err = b.Announce(b.ctx, unrecorded(a.Delegation), b.in(time.Minute))
	}
	if err == nil {
		err = b.Approve(b.ctx, t, a, b.now)
	}
	if err == nil {
		err = b.Exchange(b.ctx, freshNonce(c.ID), t.ID, access)
	}
	return access, err
}

// many makes n things, 64 at a time.
func many[T any](t testing.TB, n int, one func(i int) (T, error)) []T {
	t.Helper()
	all := make([]T, n)
	var group errgroup.Group
	for worker := range 64 {
		group.Go(func() (err error) {
			for i := worker; i < n && err == nil; i += 64 {
				all[i], err = one(i)
			}
			return err
		})
	}
	ok(t, group.Wait())
	return all
}

// race starts 16 attempts at once, and counts their outcomes.
func race(attempt func(i int) error) map[string]int {
	var mu sync.Mutex
	var group sync.WaitGroup
	outcomes, start := map[string]int{}, make(chan struct{})
	for i := range 16 {
		group.Go(func() {
			<-start
			outcome := "ok"
			if err := attempt(i); err != nil {
				outcome = err.Error()
			}
			mu.Lock()
			defer mu.Unlock()
			outcomes[outcome]++
		})
	}
	close(start)
	group.Wait()
	return outcomes
}

func (b *rig) claim(consumerID string, now time.Time) *oauth.Debt {
	b.t.Helper()
	debt, err := b.ClaimDebt(b.ctx, shardOf(consumerID), now, now.Add(8*time.Second))
	ok(b.t, err)
	return debt
}

// payAll does the worker's job, and returns the ids of the delegations that it found.
func (b *rig) payAll(now time.Time) (ids []string) {
	b.t.Helper()
	due, _, err := b.Agenda(b.ctx, now)
	ok(b.t, err)
	for _, shard := range due {
		for debt := b.claim(shard, now); debt != nil; debt = b.claim(shard, now) {
			ids = append(ids, debt.ID)
			ok(b.t, b.Forget(b.ctx, debt.Delegation))
		}
	}
	return ids
}

// names returns the store's keys without their prefix, in order. It leaves out the stamps,
// which are written a moment after a change.
func (b *rig) names() []string {
	b.t.Helper()
	masters, err := (&Store{client: b.admin}).findMasters(b.ctx)
	ok(b.t, err)
	var names []string
	for _, m := range masters {
		keys, err := m.client.Keys(b.ctx, b.prefix+"*").Result()
		ok(b.t, err)
		for _, key := range keys {
			if !strings.HasSuffix(key, ":stamps") {
				names = append(names, strings.TrimPrefix(key, b.prefix))
			}
		}
	}
	slices.Sort(names)
	return names
}

// lasting returns the keys that will not expire, other than those of an empty store, once
// the ended grants are too old to be remembered.
func (b *rig) lasting() (names []string) {
	b.t.Helper()
	ok(b.t, b.Tidy(b.ctx, b.in(2*oauth.EndedGrantLife), 0))
	for _, name := range b.names() {
		if name != formatName && name != canaryName && b.admin.PTTL(b.ctx, b.prefix+name).Val() == -1 {
			names = append(names, name)
		}
	}
	return names
}

func (b *rig) get(name string) string {
	b.t.Helper()
	value, err := b.admin.Get(b.ctx, b.prefix+name).Result()
	ok(b.t, err)
	return value
}

func (b *rig) put(name, value string) {
	b.t.Helper()
	ok(b.t, b.admin.Set(b.ctx, b.prefix+name, value, redis.KeepTTL).Err())
}

// checkACLLog also finds a refused command whose failure the client library hides.
func (b *rig) checkACLLog() {
	b.t.Helper()
	for _, node := range slices.Concat(b.masters, b.replicas, b.sentinels) {
		entries, err := node.Admin.ACLLog(b.ctx, 100).Result()
		ok(b.t, err)
		for _, e := range entries {
			if e.Object != "config|get" && e.Reason != "auth" {
				b.t.Errorf("the documented ACL refused %s %q", e.Reason, e.Object)
			}
		}
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logBuffer) count(phrase string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Count(l.text.String(), phrase)
}

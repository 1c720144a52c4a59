//go:build e2e

package cache

import (
	"context"
	"io/fs"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// repeater sends each script twice and keeps the second answer, as go-redis does when a
// connection breaks after Redis has run the script.
type repeater struct{ seen sync.Map }

func (*repeater) DialHook(next redis.DialHook) redis.DialHook { return next }

func (r *repeater) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		if r.note(cmd) {
			_ = next(ctx, cmd)
		}
		return next(ctx, cmd)
	}
}

func (r *repeater) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error {
		for _, cmd := range cmds {
			r.note(cmd)
		}
		_ = next(ctx, cmds)
		return next(ctx, cmds)
	}
}

func (r *repeater) note(cmd redis.Cmder) (isScript bool) {
	if cmd.Name() == "evalsha" {
		r.seen.Store(cmd.Args()[1], true)
	}
	return strings.HasPrefix(cmd.Name(), "eval")
}

func TestEveryScriptMayRunTwice(t *testing.T) {
	t.Parallel()
	b, twice := ownPlainRedis(t), new(repeater)
	b.client.AddHook(twice)
	b.liveAWholeLife()

	c := b.consumer()
	ok(t, errOf(b.ChangeConsumer(b.ctx, c.ID, func(c *oauth.Consumer) { c.Description = nil })))
	request, approval := b.approved(c, "user")
	for range 4 {
		ok(t, b.CountWrongVerifier(b.ctx, freshNonce(c.ID), request, approval, 5, b.now))
	}
	limited := freshNonce(c.ID)
	limited.RateLimit = 1
	ok(t, b.Exchange(b.ctx, limited, request.ID, b.accessFor(approval)))
	ok(t, b.SpendNonce(b.ctx, freshNonce(c.ID)))
	request, approval = b.approved(c, "user")
	ok(t, b.EndApproval(b.ctx, freshNonce(c.ID), request, approval, b.now))
	allowed, _, err := b.Attempt(b.ctx, "once", 1, time.Minute)
	ok(t, err)
	same(t, allowed, true)
	b.request(c)
	ok(t, errOf(b.DropUnapproved(b.ctx, c.ID)))
	ok(t, errOf(b.Grants(b.ctx, oauth.GrantFilter{}, oauth.Page{Limit: 10}, b.now)))
	ok(t, errOf(b.CountGrants(b.ctx)))
	ok(t, errOf(b.Backlog(b.ctx)))
	ok(t, errOf(b.EndConsumerGrants(b.ctx, c.ID, b.now)))
	ok(t, errOf(b.Inspect(b.ctx)))
	rekeyed := b.replica(withKeys(newKey, oldKey))
	rekeyed.client.AddHook(twice)
	ok(t, rekeyed.Rekey(b.ctx, nil))

	// With a lease that is over at once, both runs of a claim take the same debt.
	at := b.in(48 * time.Hour)
	for _, shard := range shards {
		debts, err := rekeyed.LostTrusts(b.ctx, shard, at)
		ok(t, err)
		for _, debt := range debts {
			ok(t, rekeyed.Forget(b.ctx, debt.Delegation))
		}
		for _, claim := range []func(context.Context, string, time.Time, time.Time) (*oauth.Debt, error){rekeyed.ClaimDebt, rekeyed.ClaimRetry} {
			for {
				debt, err := claim(b.ctx, shard, at, at)
				if ok(t, err); debt == nil {
					break
				}
				ok(t, rekeyed.Forget(b.ctx, debt.Delegation))
			}
		}
	}
	rekeyed.expectOwedCount(0)

	files, err := fs.Glob(luaFiles, "lua/*.lua")
	ok(t, err)
	for _, file := range files {
		name := strings.TrimSuffix(strings.TrimPrefix(file, "lua/"), ".lua")
		if _, ran := twice.seen.Load(loadScript(name).Hash()); !ran && !strings.HasPrefix(name, "with_") {
			t.Errorf("this test does not run %s", file)
		}
	}
}

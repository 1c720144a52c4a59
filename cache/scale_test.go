//go:build e2e

package cache

import (
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// ownPlainRedis is for a test that measures Redis, and so shares it with no other.
func ownPlainRedis(t testing.TB) *rig {
	t.Helper()
	node, err := processes.StartRedisNode(t.Context(), nil)
	ok(t, err)
	t.Cleanup(node.Kill)
	d := &deployment{admin: node.Admin, options: Options{URL: oauth.Secret("redis://" + node.Address), Timeout: time.Minute, Keys: [][]byte{oldKey}}}
	return newRig(t, d, func(o *Options) { o.KeyPrefix = "oauth-proxy" })
}

func (b *rig) statistic(name string) float64 {
	b.t.Helper()
	info, err := b.admin.Info(b.ctx).Result()
	ok(b.t, err)
	value, err := strconv.ParseFloat(regexp.MustCompile(`(?m)^` + name + `:([\d.]+)`).FindStringSubmatch(info)[1], 64)
	ok(b.t, err)
	return value
}

// commandsOf counts the commands that Redis runs for an action, those inside scripts too.
func (b *rig) commandsOf(action func()) int {
	before := b.statistic("total_commands_processed")
	action()
	return int(b.statistic("total_commands_processed") - before)
}

// dropNonces leaves what lasts longer than minutes.
func (b *rig) dropNonces() {
	const drop = `for _, key in ipairs(redis.call('KEYS', '*:n:*')) do redis.call('DEL', key) end return 1`
	ok(b.t, b.admin.Eval(b.ctx, drop, nil).Err())
}

// heldBytes is Redis's memory without its buffers. Redis 8 counts the garbage of Lua
// scripts in used_memory too, so the scripts are flushed first.
func (b *rig) heldBytes() float64 {
	ok(b.t, b.admin.ScriptFlush(b.ctx).Err())
	return b.statistic("used_memory") - b.statistic("mem_clients_normal") - b.statistic("mem_not_counted_for_evict")
}

func TestAConsumerWithTenThousandTokensIsDeletedInOneSmallStep(t *testing.T) {
	t.Parallel()
	const count = 10_000
	b := ownPlainRedis(t)
	small, large := b.consumer(), b.consumer()
	tokens := many(t, count, func(i int) (oauth.AccessToken, error) { return b.tryDelegate(large, "user"+strconv.Itoa(i/5)) })

	ok(t, b.DeleteConsumer(b.ctx, b.consumer(), b.now)) // It loads the script.
	commands := func(c oauth.Consumer) int {
		return b.commandsOf(func() { ok(t, b.DeleteConsumer(b.ctx, c, b.now)) })
	}
	same(t, commands(large), commands(small))
	is(t, errOf(b.AccessToken(b.ctx, tokens[count-1].ID)), oauth.ErrUnknown)

	b.expectOwedCount(count)
	step := b.commandsOf(func() {
		ok(t, b.run(b.ctx, b.inShard(large.ID, claimDebtScript, millis(b.now), millis(b.now), millis(b.now), "any")).Err())
	})
	if step > 3000 {
		t.Errorf("one step of the clean-up runs %d commands", step)
	}
	same(t, b.claim(large.ID, b.now).ConsumerID, large.ID)
	b.expectOwed(count, b.now)
}

// BenchmarkRequestToken is the store's share of one request for a request token.
func BenchmarkRequestToken(t *testing.B) {
	b := ownPlainRedis(t)
	c := b.consumer()
	redisTime := func() float64 { return b.statistic("used_cpu_user") + b.statistic("used_cpu_sys") }
	before := redisTime()
	request := sampleRequest(c, b.in(time.Hour))
	t.ReportAllocs()
	t.ResetTimer()
	many(t, t.N, func(int) (struct{}, error) {
		if _, err := b.Credentials(b.ctx, c.ID, ""); err != nil {
			return struct{}{}, err
		}
		n, request := freshNonce(c.ID), request
		n.RateLimit, request.ID = 1e9, shardOf(c.ID)+newAttemptID()+newAttemptID()[2:]
		return struct{}{}, b.AddRequestToken(b.ctx, n, request, b.now, 1e9)
	})
	t.ReportMetric((redisTime()-before)*1e6/float64(t.N), "redis-µs/op")
}

//go:build matrix

package upgrade

import (
	"net/http"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestARollbackIsNoticedBesideTheReleaseWhichNoticesOnlyAReset(t *testing.T) {
	current, released := bothVersions(t)
	store, ctx := current.RedisClient(), t.Context()
	shows := func(e *harness.Env, line string) func() bool {
		return func() bool {
			return strings.Contains(string(e.At(e.Proxy.AdminURL).Expect(sandbox.Get("", "/metrics"), http.StatusOK).Body), "\noauth_proxy_"+line+"\n")
		}
	}
	kept := released.Consumer()
	harness.Eventually(t, "the release has seen the mark", shows(released, "store_usable 1"))
	harness.Eventually(t, "the store is marked", func() bool { return len(store.Keys(ctx, "*:mark").Val()) == 1 })
	harness.Check(t, store.Eval(ctx, `for _, key in ipairs(redis.call('KEYS', '*')) do redis.call('COPY', key, key, 'DB', 1) end return 1`, nil).Err())
	current.Expect(sandbox.DeleteConsumer(current.Admin.Token, kept.Key), http.StatusNoContent)
	harness.Eventually(t, "the change is stamped", func() bool { return len(store.Keys(ctx, "*:stamps").Val()) == 1 })

	harness.Check(t, store.Do(ctx, "swapdb", 0, 1).Err())
	harness.Eventually(t, "the rollback is counted", shows(current, "store_rollbacks_total 1"))
	harness.Equal(t, "the release counts no reset", shows(released, "store_resets_total 0")(), true)

	harness.Check(t, store.FlushDB(ctx).Err())
	harness.Eventually(t, "this version counts the reset", shows(current, "store_resets_total 1"))
	harness.Eventually(t, "the release counts the reset", shows(released, "store_resets_total 1"))
	harness.Equal(t, "the reset is no rollback", shows(current, "store_rollbacks_total 1")(), true)
}

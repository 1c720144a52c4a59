//go:build e2e

package controls

import (
	"errors"
	"flag"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

var grants = flag.Int("grants", 1200, "how many grants to list and end, such as 100000. With -v it prints the times and the memory")

// storeGrants puts grants into the proxy's store, with trusts that Keystone does not have.
func storeGrants(e *harness.Env, consumerID, userID string, n int) []string {
	ctx, c, now := e.T.Context(), e.Proxy.Config, time.Now()
	store := harness.Must(cache.New(cache.Options{URL: c.Redis.URL, KeyPrefix: c.Redis.KeyPrefix, Keys: c.Keys(), Timeout: harness.Patience}))(e.T)
	defer store.Close()
	newID := func() string { return consumerID[:oauth.ShardDigits] + fake.NewID()[oauth.ShardDigits:] }
	nonce := func() oauth.Nonce {
		return oauth.Nonce{ConsumerID: consumerID, Digest: [16]byte([]byte(fake.NewID()))}
	}
	ids := make([]string, n)
	var group errgroup.Group
	group.SetLimit(64)
	for i := range ids {
		ids[i] = newID()
		t := oauth.RequestToken{ID: newID(), ConsumerID: consumerID, ProjectID: fake.NewID(), ExpiresAt: now.Add(time.Hour)}
		d := oauth.Delegation{ID: ids[i], ConsumerID: consumerID, UserID: userID, ProjectID: t.ProjectID, TrustID: fake.NewID(), GrantedAt: now}
		group.Go(func() error {
			return errors.Join(store.AddRequestToken(ctx, nonce(), t, now, 0), store.Announce(ctx, d, t.ExpiresAt),
				store.Approve(ctx, t, oauth.Approval{Delegation: d}, now), store.Exchange(ctx, nonce(), t.ID, oauth.AccessToken{Delegation: d}))
		})
	}
	harness.Check(e.T, group.Wait())
	return slices.Sorted(slices.Values(ids))
}

// allPages follows links.next.
func allPages(e *harness.Env, path string) (ids []string, _ error) {
	for path != "" {
		page, err := e.Client.Expect(e.T.Context(), sandbox.Get(e.Admin.Token, path), http.StatusOK)
		if err != nil {
			return nil, err
		}
		if !gjson.ValidBytes(page.Body) {
			return nil, errors.New(path + " is not JSON")
		}
		for _, id := range field(page, "access_tokens.#.id").Array() {
			ids = append(ids, id.Str)
		}
		path = strings.TrimPrefix(field(page, "links.next").Str, e.Client.URL)
	}
	return ids, nil
}

func TestLongListsAreWholeAndManyGrantsEndInOneRequest(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	consumer, user := e.Consumer(), e.User()
	want := storeGrants(e, consumer.Key, user.ID, *grants)
	ofConsumer := sandbox.ConsumersPath + "/" + consumer.Key + "/access_tokens"

	var lists errgroup.Group
	for _, path := range []string{ofConsumer, ofConsumer + "?limit=1000000000", sandbox.AccessTokensPath(user.ID), ofConsumer + "?limit=700", cloudList + "?limit=5000"} {
		lists.Go(func() error {
			start := time.Now()
			got, err := allPages(e, path)
			if t.Logf("%s: %s", path, time.Since(start)); err == nil && !slices.Equal(got, want) {
				t.Errorf("%s lists %d grants, and not the %d in order", path, len(got), len(want))
			}
			return err
		})
	}
	harness.Check(t, lists.Wait())
	peak := e.PeakMemory()
	// The short form runs under the race detector, which takes more than that by itself.
	if t.Logf("the proxy's peak memory: %d MB", peak/1e6); *grants >= 100_000 && peak > 128e6 {
		t.Error("that is over 128 MB")
	}

	start := time.Now()
	ended := e.Expect(sandbox.RevokeUserGrants(user.Token, user.ID), http.StatusNoContent)
	t.Logf("ending them: %s", time.Since(start))
	harness.Equal(t, "count", ended.Header.Get("X-Revoked-Count"), strconv.Itoa(*grants))
	harness.Equal(t, "left", harness.Must(allPages(e, cloudList))(t), nil)
}

//go:build e2e

package cache

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// checkPages reads a list whole, and in pages of several sizes.
func checkPages[T any](t *testing.T, want []T, id func(T) string, list func(oauth.Page) ([]T, error)) {
	t.Helper()
	var ids []string
	for _, v := range want {
		ids = append(ids, id(v))
	}
	slices.Sort(ids)
	for _, limit := range []int{0, max(1, len(ids)/3), listStep + 1} {
		var got []string
		for page := (oauth.Page{Limit: limit}); ; page.Marker = got[len(got)-1] {
			found, err := list(page)
			ok(t, err)
			for _, v := range found {
				got = append(got, id(v))
			}
			if limit > 0 && len(found) > limit {
				t.Fatalf("a page of %d has %d entries", limit, len(found))
			}
			if limit == 0 || len(found) < limit {
				break
			}
		}
		same(t, got, ids)
	}
}

func TestConsumersAreListedInOrderByPageAndByOwner(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		owners := []string{"", "alice", "alice/"}
		all := many(t, 330, func(i int) (oauth.Consumer, error) {
			c := sampleConsumer(owners[i%len(owners)])
			if i >= 60 {
				c.ID = idBeside("7f") // One shard needs several steps.
			}
			return c, b.AddConsumer(b.ctx, c)
		})
		ok(t, b.DeleteConsumer(b.ctx, all[0], b.now))
		ok(t, b.DeleteConsumer(b.ctx, all[1], b.now))
		all = all[2:]
		for _, owner := range []string{"", "alice", "nobody"} {
			want := slices.DeleteFunc(slices.Clone(all), func(c oauth.Consumer) bool { return owner != "" && c.OwnerID != owner })
			checkPages(t, want, func(c oauth.Consumer) string { return c.ID },
				func(page oauth.Page) ([]oauth.Consumer, error) { return b.Consumers(b.ctx, owner, page) })
		}
		first, err := b.Consumers(b.ctx, "", oauth.Page{Limit: 1})
		ok(t, err)
		same(t, first[0], slices.MinFunc(all, func(a, b oauth.Consumer) int { return strings.Compare(a.ID, b.ID) }))
	})
}

func TestAUsersListHasOnlyTheirLiveAccessTokens(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		consumers := []oauth.Consumer{b.consumer(), b.consumer(), b.consumer()}
		want := many(t, listStep+20, func(i int) (oauth.AccessToken, error) { return b.tryDelegate(consumers[i%3], "alice") })

		b.delegate(consumers[0], "bob")
		b.approved(consumers[0], "alice")
		ok(t, b.Revoke(b.ctx, b.delegate(consumers[0], "alice").Delegation, b.now, b.now))
		deleted := b.consumer()
		many(t, 100, func(int) (oauth.AccessToken, error) { return b.tryDelegate(deleted, "alice") })
		ok(t, b.DeleteConsumer(b.ctx, deleted, b.now))
		request, a := b.approved(consumers[1], "alice")
		endless := oauth.AccessToken{Delegation: a.Delegation, Secret: "secret"}
		ok(t, b.Exchange(b.ctx, freshNonce(a.ConsumerID), request.ID, endless))

		checkPages(t, append(want, endless), func(t oauth.AccessToken) string { return t.ID },
			func(page oauth.Page) ([]oauth.AccessToken, error) { return b.AccessTokens(b.ctx, "alice", page, b.now) })
		later, err := b.AccessTokens(b.ctx, "alice", oauth.Page{Limit: 5}, b.in(24*time.Hour))
		ok(t, err)
		same(t, later, []oauth.AccessToken{endless})
	})
}

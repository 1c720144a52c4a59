package cache

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Grants implements oauth.CompleteStore. It follows the narrowest index that the filter allows.
func (s *Store) Grants(ctx context.Context, f oauth.GrantFilter, page oauth.Page, now time.Time) (oauth.GrantPage, error) {
	if page.Limit < 1 {
		return oauth.GrantPage{}, errMalformed
	}
	find := s.cloudIDs
	switch {
	case f.UserID != "":
		find = s.userIDs
	case f.ConsumerID != "":
		find = s.consumerIDs
	}
	ids, err := find(ctx, f, page)
	if err != nil {
		return oauth.GrantPage{}, err
	}
	var found oauth.GrantPage
	if ids = firstIDs(ids, page); len(ids) == page.Limit {
		found.Next = ids[page.Limit-1]
	}
	for step := range slices.Chunk(ids, listStep) {
		grants, err := s.readGrants(ctx, step, now)
		if err != nil {
			return oauth.GrantPage{}, err
		}
		found.Grants = append(found.Grants, slices.DeleteFunc(grants, func(t oauth.AccessToken) bool { return !f.Matches(t) })...)
	}
	return found, nil
}

// firstIDs returns those that belong on the page, in order.
func firstIDs(ids []string, page oauth.Page) []string {
	ids = slices.DeleteFunc(ids, func(id string) bool { return id <= page.Marker || !oauth.IsID(id) })
	slices.Sort(ids)
	ids = slices.Compact(ids)
	return ids[:min(len(ids), page.Limit)]
}

func wantsEnded(f oauth.GrantFilter) bool {
	return f.Wants(oauth.StateExpired) || f.Wants(oauth.StateRevoked)
}

// The three methods below return at least the ids of the page, in any order.

func (s *Store) userIDs(ctx context.Context, f oauth.GrantFilter, page oauth.Page) ([]string, error) {
	calls := []call{s.ranging(userIndexName(f.UserID), "", page.Marker, page.Limit)}
	if wantsEnded(f) {
		calls = append(calls, s.onKey(userEndedName(f.UserID), commandWhenFullScript, "ZRANGE", 0, -1))
	}
	lists, err := s.entries(ctx, "", calls...)
	if err != nil {
		return nil, err
	}
	ids := lists[0]
	for _, packed := range slices.Concat(lists[1:]...) {
		ids = append(ids, unpackID(packed))
	}
	return ids, nil
}

func (s *Store) consumerIDs(ctx context.Context, f oauth.GrantFilter, page oauth.Page) ([]string, error) {
	if !oauth.IsID(f.ConsumerID) {
		return nil, nil
	}
	return s.shardIDs(ctx, shardOf(f.ConsumerID), f, page)
}

func (s *Store) cloudIDs(ctx context.Context, f oauth.GrantFilter, page oauth.Page) (ids []string, _ error) {
	first, _ := slices.BinarySearch(shards, page.Marker[:min(len(page.Marker), oauth.ShardDigits)])
	for _, shard := range shards[first:] {
		rest := oauth.Page{Marker: page.Marker, Limit: page.Limit - len(ids)}
		found, err := s.shardIDs(ctx, shard, f, rest)
		if err != nil {
			return nil, err
		}
		if ids = append(ids, firstIDs(found, rest)...); len(ids) == page.Limit {
			break
		}
	}
	return ids, nil
}

// shardIDs first repairs the lists that an earlier release has left behind.
func (s *Store) shardIDs(ctx context.Context, shard string, f oauth.GrantFilter, page oauth.Page) ([]string, error) {
	ids, stale, err := s.readShardIDs(ctx, shard, f, page)
	if err != nil || len(stale) == 0 {
		return ids, err
	}
	for _, consumerID := range stale {
		if err := s.repairOrder(ctx, consumerID); err != nil {
			return nil, err
		}
	}
	ids, _, err = s.readShardIDs(ctx, shard, f, page)
	return ids, err
}

func (s *Store) readShardIDs(ctx context.Context, shard string, f oauth.GrantFilter, page oauth.Page) (ids, stale []string, _ error) {
	err := s.operate(ctx, func(ctx context.Context) error {
		reply, err := s.run(ctx, s.inShard(shard, listGrantsScript, f.ConsumerID, asID(page.Marker), page.Limit, wantsEnded(f))).Slice()
		if err != nil {
			return err
		}
		if len(reply) != 3 {
			return fmt.Errorf("a script answered with %d lists", len(reply))
		}
		ids, stale = textsIn(reply[0]), textsIn(reply[2])
		for _, entry := range textsIn(reply[1]) {
			ids = append(ids, endedEntry(entry).id())
		}
		return nil
	})
	return ids, stale, err
}

// asID returns a marker that a script can take: an id that is not after the given text, or "".
// Only a program that calls the store itself can give one that is no id.
func asID(marker string) string {
	if padded := (marker + strings.Repeat("0", idLength))[:idLength]; marker != "" && oauth.IsID(padded) {
		return padded
	}
	return ""
}

func textsIn(list any) (texts []string) {
	values, _ := list.([]any)
	for _, v := range values {
		text, _ := v.(string)
		texts = append(texts, text)
	}
	return texts
}

// AccessTokens implements oauth.Store.
func (s *Store) AccessTokens(ctx context.Context, userID string, page oauth.Page, now time.Time) ([]oauth.AccessToken, error) {
	return s.liveAccessTokens(ctx, oauth.GrantFilter{UserID: userID}, page, now)
}

// ConsumerAccessTokens implements oauth.GrantStore.
func (s *Store) ConsumerAccessTokens(ctx context.Context, consumerID string, page oauth.Page, now time.Time) ([]oauth.AccessToken, error) {
	return s.liveAccessTokens(ctx, oauth.GrantFilter{ConsumerID: consumerID}, page, now)
}

// liveAccessTokens returns them as AccessToken does, without a state.
func (s *Store) liveAccessTokens(ctx context.Context, f oauth.GrantFilter, page oauth.Page, now time.Time) (tokens []oauth.AccessToken, _ error) {
	for marker, more := page.Marker, f.UserID+f.ConsumerID != ""; more; {
		found, err := s.Grants(ctx, f, oauth.Page{Marker: marker, Limit: stepOf(page)}, now)
		if err != nil {
			return nil, err
		}
		for _, t := range found.Grants {
			t.State = ""
			if tokens = append(tokens, t); len(tokens) == page.Limit {
				return tokens, nil
			}
		}
		marker, more = found.Next, found.Next != ""
	}
	return tokens, nil
}

package cache

import (
	"context"
	"slices"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// listStep is the most entries that one command of a list reads. Each step is
// an operation with its own deadline, so a list may be of any length.
const listStep = 200

func stepOf(page oauth.Page) int {
	if page.Limit > 0 {
		return min(listStep, max(page.Limit, 16))
	}
	return listStep
}

// ranging reads the entries of an index that follow scope+marker and begin with scope.
func (s *Store) ranging(name, scope, marker string, count int) call {
	return s.onKey(name, commandWhenFullScript, "ZRANGE", "("+scope+marker, "("+scope+"\xff", "BYLEX", "LIMIT", 0, count)
}

// entries runs calls made by ranging, and returns the entries of each without their scope.
func (s *Store) entries(ctx context.Context, scope string, calls ...call) ([][]string, error) {
	lists := make([][]string, len(calls))
	err := s.operate(ctx, func(ctx context.Context) (err error) {
		for i, reply := range s.runAll(ctx, calls) {
			if lists[i], err = reply.StringSlice(); err != nil {
				return err
			}
			for j, entry := range lists[i] {
				lists[i][j] = strings.TrimPrefix(entry, scope)
			}
		}
		return nil
	})
	return lists, err
}

// listing gathers the consumers that the entries of an index point to. An entry is only a hint.
type listing struct {
	store *Store
	limit int
	// ownerID, if set, is the only owner whose consumers belong.
	ownerID string
	found   []oauth.Consumer
}

func (l *listing) full() bool { return l.limit > 0 && len(l.found) >= l.limit }

func (l *listing) gather(ctx context.Context, entries []string, step int) error {
	entries = slices.DeleteFunc(slices.Clone(entries), func(e string) bool { return !oauth.IsID(e) })
	for chunk := range slices.Chunk(entries, step) {
		if l.full() {
			break
		}
		if err := l.store.operate(ctx, func(ctx context.Context) error { return l.read(ctx, chunk) }); err != nil {
			return err
		}
	}
	return nil
}

func (l *listing) read(ctx context.Context, entries []string) error {
	calls := make([]call, len(entries))
	for i, entry := range entries {
		calls[i] = l.store.reading(entry, "")
	}
	for i, reply := range l.store.runAll(ctx, calls) {
		creds, err := l.store.openCredentials(reply, entries[i], "")
		if err != nil {
			return err
		}
		if c := creds.Consumer; c != nil && (l.ownerID == "" || c.OwnerID == l.ownerID) {
			if l.found = append(l.found, *c); l.full() {
				break
			}
		}
	}
	return nil
}

// follow gathers the rest of one index, after the marker.
func (l *listing) follow(ctx context.Context, name, scope, marker string, step int) error {
	for !l.full() {
		lists, err := l.store.entries(ctx, scope, l.store.ranging(name, scope, marker, step))
		if err != nil {
			return err
		}
		if err := l.gather(ctx, lists[0], step); err != nil || len(lists[0]) < step {
			return err
		}
		marker, step = lists[0][step-1], listStep
	}
	return nil
}

// Consumers implements oauth.Store. It reads the head of every shard's index at
// once, since most are short.
func (s *Store) Consumers(ctx context.Context, ownerID string, page oauth.Page) ([]oauth.Consumer, error) {
	const head = 32
	l := listing{store: s, limit: page.Limit, ownerID: ownerID}
	scope, step := consumerScope(ownerID), stepOf(page)
	// No id is longer, and a marker is sent to every shard.
	marker := page.Marker[:min(len(page.Marker), 64)]
	calls := make([]call, len(shards))
	for i, shard := range shards {
		calls[i] = s.ranging(consumerIndexName(shard), scope, marker, head)
	}
	heads, err := s.entries(ctx, scope, calls...)
	if err != nil {
		return nil, err
	}
	var waiting []string
	for i, ids := range heads {
		if waiting = append(waiting, ids...); len(ids) < head {
			continue
		}
		if err := l.gather(ctx, waiting, step); err != nil {
			return nil, err
		}
		waiting = nil
		if err := l.follow(ctx, consumerIndexName(shards[i]), scope, ids[head-1], step); err != nil {
			return nil, err
		}
	}
	if err := l.gather(ctx, waiting, step); err != nil {
		return nil, err
	}
	return l.found, nil
}

package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"
)

const (
	scanStep = 500
	// maxRekeyPasses is reached only if something keeps sealing with an old key.
	maxRekeyPasses = 5
)

// Rekey seals every record anew with the first key, while the store is in use.
// Once it returns nil, no other key is needed. It may be stopped at any point
// and run again. It calls progress, which may be nil, with running totals.
func (s *Store) Rekey(ctx context.Context, progress func(scanned, resealed int)) error {
	r := rekeying{store: s, progress: progress}
	if err := s.demandStore(ctx); err != nil {
		return err
	}
	for range maxRekeyPasses {
		if err := r.pass(ctx); err != nil {
			return err
		}
		if r.unreadable > 0 {
			return fmt.Errorf("%d records could not be resealed, and all others were. The first: %w", r.unreadable, r.firstUnreadable)
		}
		if r.stale == 0 {
			// The canary comes last, so that a proxy without the old key refuses
			// the store for as long as any record needs that key.
			err := s.operate(ctx, func(ctx context.Context) error { return r.reseal(ctx, []string{canaryName}) })
			return cmp.Or(err, r.firstUnreadable)
		}
	}
	return errors.New("records sealed with an old key keep appearing: put the new key first in encryption_keys on every replica, then run rekey again")
}

// demandStore keeps a wrong URL or prefix from passing for a finished rekey.
func (s *Store) demandStore(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	switch format, err := textOf(s.run(ctx, s.onKey(formatName, commandWhenFullScript, "GET"))); {
	case err != nil:
		return fmt.Errorf("redis: %w", err)
	case format == "":
		return fmt.Errorf("there is no store under the prefix %q: check redis.url and redis.key_prefix", s.prefix)
	}
	return nil
}

type rekeying struct {
	store    *Store
	progress func(scanned, resealed int)

	scanned, resealed int
	// stale counts the records of this pass that had an old key.
	stale           int
	unreadable      int
	firstUnreadable error
}

func (r *rekeying) pass(ctx context.Context) error {
	r.stale = 0
	var masters []master
	err := r.store.operate(ctx, func(ctx context.Context) (err error) {
		if masters, err = r.store.findMasters(ctx); err != nil {
			return err
		}
		return r.reseal(ctx, []string{trusteeName})
	})
	for _, m := range masters {
		if err == nil {
			err = r.scan(ctx, m.client)
		}
	}
	for _, shard := range shards {
		if err == nil {
			err = r.resealEnded(ctx, shard)
		}
	}
	return err
}

// resealEnded leaves a summary that does not open, which counts as forgotten.
func (r *rekeying) resealEnded(ctx context.Context, shard string) error {
	keys := r.store.keys
	resealed, err := r.store.changeEnded(ctx, shard, func(e endedEntry) endedEntry {
		if !e.isSummary() || keys.isCurrent(e.value()) {
			return e
		}
		name := kindEnded.name(e.id())
		_, plain, err := keys.open(name, e.value())
		if err != nil {
			return e
		}
		return e[:packedIDSize+1] + endedEntry(keys.seal(name, "", plain))
	})
	r.scanned, r.resealed, r.stale = r.scanned+resealed, r.resealed+resealed, r.stale+resealed
	if r.progress != nil && resealed > 0 {
		r.progress(r.scanned, r.resealed)
	}
	return err
}

func (r *rekeying) scan(ctx context.Context, client *redis.Client) error {
	s := r.store
	for cursor := uint64(0); ; {
		err := s.operate(ctx, func(ctx context.Context) (err error) {
			var keys, names []string
			if keys, cursor, err = client.Scan(ctx, cursor, s.prefix+"*", scanStep).Result(); err != nil {
				return err
			}
			for _, key := range keys {
				if name := strings.TrimPrefix(key, s.prefix); sealedName.MatchString(name) {
					names = append(names, name)
				}
			}
			return r.reseal(ctx, names)
		})
		if err != nil || cursor == 0 {
			return err
		}
	}
}

func (r *rekeying) reseal(ctx context.Context, names []string) error {
	s := r.store
	reads := make([]call, len(names))
	for i, name := range names {
		reads[i] = s.onKey(name, commandWhenFullScript, "GET")
	}
	var writes []call
	found := 0
	var unreadable []error
	replies := s.runAll(ctx, reads)
	for i, name := range names {
		sealed, err := textOf(replies[i])
		if err != nil {
			return err
		}
		if sealed == "" {
			continue
		}
		if found++; s.keys.isCurrent(sealed) {
			continue
		}
		label, plain, err := s.keys.open(name, sealed)
		if err != nil {
			unreadable = append(unreadable, err)
			continue
		}
		writes = append(writes, s.onKey(name, resealScript, sealed, s.keys.seal(name, label, plain)))
	}
	resealed := 0
	for _, reply := range s.runAll(ctx, writes) {
		n, err := reply.Int()
		if err != nil {
			return err
		}
		resealed += n
	}

	r.scanned += found
	r.resealed += resealed
	r.stale += len(writes)
	r.unreadable += len(unreadable)
	r.firstUnreadable = cmp.Or(r.firstUnreadable, cmp.Or(unreadable...))
	if r.progress != nil && found > 0 {
		r.progress(r.scanned, r.resealed)
	}
	return nil
}

package cache

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Tidy implements oauth.CompleteStore. After a failure it goes on with the next shard, which
// may be on another master.
func (s *Store) Tidy(ctx context.Context, now time.Time, interval time.Duration) (failed error) {
	if turn, err := s.hold(ctx, tidyName, newAttemptID(), interval); !turn {
		return err
	}
	for _, shard := range shards {
		failed = cmp.Or(failed, s.dropOldEnded(ctx, shard, now), s.repairShard(ctx, shard))
	}
	return failed
}

func (s *Store) dropOldEnded(ctx context.Context, shard string, now time.Time) error {
	var owed []endedEntry
	_, err := s.changeEnded(ctx, shard, func(e endedEntry) endedEntry {
		if !e.isSummary() {
			owed = append(owed, e)
		} else if t := e.open(s.keys); t == nil || now.Sub(t.EndedAt) > oauth.EndedGrantLife {
			return ""
		}
		return e
	})
	// Release 0.2.0 leaves the entry behind when it deletes the trust.
	for _, e := range owed {
		if _, unknown := s.Grant(ctx, e.id(), now); err == nil && errors.Is(unknown, oauth.ErrUnknown) {
			err = s.change(ctx, s.inShard(shard, replaceEndedScript, e.id(), string(e), ""))
		}
	}
	return err
}

func (s *Store) repairShard(ctx context.Context, shard string) error {
	for marker := ""; ; {
		lists, err := s.entries(ctx, consumerScope(""), s.ranging(consumerIndexName(shard), consumerScope(""), marker, listStep))
		if err != nil {
			return err
		}
		for _, marker = range lists[0] {
			if err := s.repairOrder(ctx, marker); err != nil {
				return err
			}
		}
		if len(lists[0]) < listStep {
			return nil
		}
	}
}

// repairOrder makes a consumer's ordered list of delegations agree with its set of them.
// Releases before 0.3.0 keep only the set.
func (s *Store) repairOrder(ctx context.Context, consumerID string) error {
	if !oauth.IsID(consumerID) {
		return nil
	}
	for marker := ""; ; {
		err := s.operate(ctx, func(ctx context.Context) (err error) {
			marker, err = s.run(ctx, s.inShard(consumerID, pruneOrderScript, consumerID, marker, 4*bulkStep)).Text()
			return err
		})
		if err != nil || marker == "" {
			return err
		}
		if marker == "short" {
			return s.scanDelegations(ctx, consumerID, true, func([]string) {})
		}
	}
}

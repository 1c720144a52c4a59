package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// bulkStep is the most delegations or request tokens that one script reads or ends.
// Each step is an operation with its own deadline, so there may be any number.
const bulkStep = 250

var _ oauth.GrantStore = (*Store)(nil)

// scanDelegations returns the ids of a consumer's live delegations, a part at a time and in no
// order. With repair, it also adds them to the consumer's ordered list.
func (s *Store) scanDelegations(ctx context.Context, consumerID string, repair bool, found func(ids []string)) error {
	for cursor := "0"; ; {
		err := s.operate(ctx, func(ctx context.Context) error {
			reply, err := textsOf(s.run(ctx, s.inShard(consumerID, scanGrantsScript, consumerID, cursor, 4*bulkStep, repair)), 1)
			if err == nil {
				cursor = reply[len(reply)-1]
				found(reply[:len(reply)-1])
			}
			return err
		})
		if err != nil || cursor == "0" {
			return err
		}
	}
}

// EndConsumerGrants implements oauth.GrantStore. The request tokens end first, so that
// no flow from before the call can add a delegation while the others are being ended.
func (s *Store) EndConsumerGrants(ctx context.Context, consumerID string, now time.Time) (oauth.Ended, error) {
	if !oauth.IsID(consumerID) {
		return oauth.Ended{}, nil
	}
	e := ending{store: s, now: now, paced: true, belongs: func(d oauth.Delegation) bool { return d.ConsumerID == consumerID }}
	for dropped := bulkStep; dropped == bulkStep; {
		err := s.operate(ctx, func(ctx context.Context) (err error) {
			dropped, err = s.run(ctx, s.inShard(consumerID, dropRequestsScript, consumerID, bulkStep)).Int()
			return err
		})
		if err != nil {
			return oauth.Ended{}, err
		}
	}
	var ids []string
	err := s.scanDelegations(ctx, consumerID, false, func(found []string) { ids = append(ids, found...) })
	slices.Sort(ids)
	ids = slices.Compact(ids) // A scan may return an id twice.
	if err == nil && len(ids) == 0 {
		// An earlier call may have ended them all, and failed to reach Redis's replicas.
		err = e.endInShard(ctx, shardOf(consumerID), nil)
	}
	if err == nil {
		err = e.end(ctx, ids)
	}
	return e.Ended, err
}

// EndUserGrants implements oauth.GrantStore.
func (s *Store) EndUserGrants(ctx context.Context, userID string, now time.Time) (oauth.Ended, error) {
	const step = 4 * bulkStep
	e := ending{store: s, now: now, belongs: func(d oauth.Delegation) bool { return d.UserID == userID }}
	var failed error
	for marker := ""; ; {
		lists, err := s.entries(ctx, "", s.ranging(userIndexName(userID), "", marker, step))
		if err != nil {
			return e.Ended, err
		}
		if failed = cmp.Or(failed, e.end(ctx, lists[0])); len(lists[0]) < step {
			return e.Ended, failed
		}
		marker = lists[0][step-1]
	}
}

// ending ends the delegations that an index points to. A script cannot seal, so each
// step reads some, and then replaces their access tokens with grants, as Revoke does.
type ending struct {
	oauth.Ended
	store   *Store
	now     time.Time
	paced   bool
	belongs func(oauth.Delegation) bool
}

// end takes ids in order. After a failure it goes on with the next shard, which may be on another master.
func (e *ending) end(ctx context.Context, ids []string) (failed error) {
	ids = slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return !oauth.IsID(id) })
	for len(ids) > 0 {
		shard, n := shardOf(ids[0]), 1
		for n < len(ids) && shardOf(ids[n]) == shard {
			n++
		}
		for step := range slices.Chunk(ids[:n], bulkStep) {
			if err := e.endInShard(ctx, shard, step); err != nil {
				failed = cmp.Or(failed, err)
				break
			}
		}
		ids = ids[n:]
	}
	return failed
}

// endInShard waits for Redis's replicas even if it finds nothing to end, so that a
// second try after a timeout is durable too.
func (e *ending) endInShard(ctx context.Context, shard string, ids []string) error {
	s := e.store
	wanted := make([]any, len(ids))
	for i, id := range ids {
		wanted[i] = id
	}
	// A delegation is exchanged only once, so the repeats come to an end.
	for try := range len(ids) + 1 {
		var found []string
		err := s.operate(ctx, func(ctx context.Context) (err error) {
			found, err = textsOf(s.run(ctx, s.inShard(shard, readGrantsScript, wanted...)), 0)
			return err
		})
		if err != nil {
			return err
		}
		args, delegations := e.plan(found)
		err = s.commit(ctx, s.inShard(shard, endGrantsScript, args...))
		// Here the script's "changed" means that a delegation was exchanged since it was read.
		again := errors.Is(err, oauth.ErrConsumerChanged)
		if try == 0 && (err == nil || again) {
			e.note(delegations)
		}
		if !again {
			return err
		}
	}
	return fmt.Errorf("redis: the delegations of shard %s keep changing", shard)
}

// plan turns the answer of read_grants.lua into the arguments of end_grants.lua.
func (e *ending) plan(found []string) (args []any, delegations []oauth.Delegation) {
	keys := e.store.keys
	args = append(make([]any, 0, 2+len(found)), millis(e.now), e.paced)
	for fields := range slices.Chunk(found, 3) {
		id, grant, access := fields[0], fields[1], fields[2]
		d, err := openDelegation(keys, id, grant, access)
		var replacement []byte
		switch {
		case err != nil:
			// A record that does not open ends too. Otherwise it would work again once its key is added.
			sealed, _ := parseEnvelope(grant + access)
			d, replacement = oauth.Delegation{ID: id, ConsumerID: sealed.label}, []byte("keep")
		case !e.belongs(d):
			continue
		case access != "":
			replacement = grantRecord.seal(keys, id, d)
		}
		args, delegations = append(args, id, d.ConsumerID, replacement), append(delegations, d)
	}
	return args, delegations
}

func (e *ending) note(delegations []oauth.Delegation) {
	e.Count += len(delegations)
	for _, d := range delegations {
		if d.TrustID != "" && len(e.Some) < consumerDebts {
			e.Some = append(e.Some, d)
		}
	}
}

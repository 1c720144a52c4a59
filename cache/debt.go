package cache

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	// debtFields is the length of what describe returns in with_debts.lua.
	debtFields = 5
	// consumerDebts is about as many trusts as Keystone deletes in a second.
	consumerDebts = 32
	// damagedRest is how long a debt that does not open waits for its key to be added.
	damagedRest = 10 * time.Minute
)

func (s *Store) inEveryShard(ctx context.Context, script *redis.Script, args ...any) []*redis.Cmd {
	calls := make([]call, len(shards))
	for i, shard := range shards {
		calls[i] = s.inShard(shard, script, args...)
	}
	return s.runAll(ctx, calls)
}

// Agenda implements oauth.Store, and reads every shard. While some shards have work,
// it hides the failure of others, so that one master of a Cluster stops only its own.
func (s *Store) Agenda(ctx context.Context, now time.Time) (due []string, next time.Time, err error) {
	plans, err := s.readPlans(ctx, shards)
	for i, p := range plans {
		switch at := earliest(p.ends, p.firstUntried()); {
		case at.IsZero():
		case !at.After(now):
			due = append(due, shards[i])
		default:
			next = earliest(next, at)
		}
	}
	if len(due) > 0 {
		err = nil
	}
	return due, next, err
}

// Owed returns how many trusts are still to be deleted, and since when the
// oldest is. That time is zero if there is none.
func (s *Store) Owed(ctx context.Context) (count int, oldest time.Time, err error) {
	err = s.operate(ctx, func(ctx context.Context) error {
		for _, reply := range s.inEveryShard(ctx, owedScript, millis(time.Now())) {
			owed, err := reply.Int64Slice()
			if err != nil {
				return err
			}
			count += int(owed[0])
			if since := fromMillis(owed[1]); owed[0] > 0 && (oldest.IsZero() || since.Before(oldest)) {
				oldest = since
			}
		}
		return nil
	})
	if err != nil {
		return 0, time.Time{}, err
	}
	return count, oldest, nil
}

// Backlog sorts out the owed deletions that an alert may care about.
type Backlog struct {
	// Paced wait behind all other work, at the pace if there is one.
	Paced int
	// Failing were tried in vain, and belong to grants that had not expired. FailingSince
	// is when the oldest of them ended, or zero.
	Failing      int
	FailingSince time.Time
}

// Backlog reads every shard.
func (s *Store) Backlog(ctx context.Context) (b Backlog, _ error) {
	err := s.operate(ctx, func(ctx context.Context) error {
		for _, reply := range s.inEveryShard(ctx, backlogScript) {
			n, err := reply.Int64Slice()
			if err != nil {
				return err
			}
			b = Backlog{b.Paced + int(n[0]), b.Failing + int(n[1]), earliest(b.FailingSince, fromMillis(n[2]))}
		}
		return nil
	})
	return b, err
}

// ClaimDebt implements oauth.Store. Of the debts that are due it returns the
// newest, and those of a deleted consumer last.
func (s *Store) ClaimDebt(ctx context.Context, shard string, now, until time.Time) (*oauth.Debt, error) {
	return s.claimOne(ctx, shard, "agenda", until, claimDebtScript, millis(now), millis(until), millis(now), "any")
}

// claimOne runs a script until it returns a debt, or has nothing more to do. A debt that does
// not open is made to rest in the queue, so that many of them do not starve the others. Its
// error is returned if no other debt is due.
func (s *Store) claimOne(ctx context.Context, shard, queue string, until time.Time, script *redis.Script, args ...any) (debt *oauth.Debt, _ error) {
	if err := checkShard(shard); err != nil {
		return nil, err
	}
	defer s.timetable.touch(shard)
	var damage error
	for {
		var fields []string
		err := s.operate(ctx, func(ctx context.Context) (err error) {
			fields, err = textsOf(s.run(ctx, s.inShard(shard, script, args...)), 0)
			s.pauseIfUnreachable(ctx, shard, err)
			if len(fields) == debtFields {
				debt, err = s.openDebt(fields)
			}
			return err
		})
		switch {
		case debt != nil:
			return debt, nil
		case len(fields) == debtFields:
			damage = cmp.Or(damage, err)
			if s.postpone(ctx, oauth.Debt{Delegation: oauth.Delegation{ID: fields[0]}}, queue, until.Add(damagedRest)) != nil {
				return nil, damage
			}
		case err != nil || len(fields) != 1:
			return nil, cmp.Or(err, damage)
		}
	}
}

func checkShard(shard string) error {
	if _, known := slices.BinarySearch(shards, shard); !known {
		return fmt.Errorf("there is no shard %.20q", shard)
	}
	return nil
}

// ClaimConsumerDebts implements oauth.Store. With an error it returns the debts that it could read.
func (s *Store) ClaimConsumerDebts(ctx context.Context, consumerID string, now, until time.Time) ([]oauth.Debt, error) {
	if !oauth.IsID(consumerID) {
		return nil, nil
	}
	return s.readDebts(ctx, s.inShard(consumerID, claimConsumerDebtsScript, consumerID, millis(now), millis(until), consumerDebts))
}

// readDebts runs a script that returns several debts, and opens those that it can.
func (s *Store) readDebts(ctx context.Context, c call) (debts []oauth.Debt, err error) {
	defer s.timetable.touch(c.shard)
	err = s.operate(ctx, func(ctx context.Context) error {
		all, failed := textsOf(s.run(ctx, c), 0)
		for fields := range slices.Chunk(all, debtFields) {
			debt, err := s.openDebt(fields)
			if failed = cmp.Or(failed, err); err == nil {
				debts = append(debts, *debt)
			}
		}
		return failed
	})
	return debts, err
}

func (s *Store) openDebt(fields []string) (*oauth.Debt, error) {
	id, grant, access := fields[0], fields[1], fields[2]
	since, err := strconv.ParseInt(fields[3], 10, 64)
	if err != nil || !oauth.IsID(id) || grant+access == "" {
		return nil, fmt.Errorf("the debt %.40q is damaged", id)
	}
	d, err := openDelegation(s.keys, id, grant, access)
	if err != nil {
		return nil, err
	}
	return &oauth.Debt{Delegation: d, Since: fromMillis(since), Searched: fields[4] != ""}, nil
}

// openDelegation opens the grant if there is one, and otherwise the access token.
func openDelegation(keys keyring, id, grant, access string) (oauth.Delegation, error) {
	if grant != "" {
		return orUnknown(grantRecord.open(keys, id, grant))
	}
	t, err := orUnknown(accessRecord.open(keys, id, access))
	return t.Delegation, err
}

// Postpone implements oauth.Store.
func (s *Store) Postpone(ctx context.Context, d oauth.Debt, until time.Time) error {
	return s.postpone(ctx, d, "agenda", until)
}

// postpone takes the name of the sorted set in which the debt shall wait.
func (s *Store) postpone(ctx context.Context, d oauth.Debt, queue string, until time.Time) error {
	if !oauth.IsID(d.ID) {
		return errMalformed
	}
	defer s.timetable.touch(shardOf(d.ID))
	return s.change(ctx, s.inShard(d.ID, postponeScript, d.ID, millis(until), d.Searched, queue))
}

package cache

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// call is one atomic step: a script with keys of one Cluster slot.
type call struct {
	script *redis.Script
	keys   []string
	args   []any
	// shard is empty for a call on a key outside the shards.
	shard string
	// reads is set only for a call that changes nothing. Calls that read the same can share a reply.
	reads readIDs
}

// readIDs are the arguments of credentials.lua.
type readIDs struct{ consumer, token string }

// inShard makes a call on the shard of an id. Scripts learn some keys only as they
// run, so they build all names from KEYS[1], the shard's prefix.
//
// The second key protects against a Cluster slot that is being moved, when some of
// a shard's keys are on each of two masters. Redis then refuses a script that names
// several keys unless all of them exist, and the first one never does.
func (s *Store) inShard(id string, script *redis.Script, args ...any) call {
	agenda := s.prefix + shardName(shardOf(id)) + "agenda"
	return call{script: script, keys: []string{agenda[:len(agenda)-len("agenda")], agenda}, args: args, shard: shardOf(id)}
}

func (s *Store) onKey(name string, script *redis.Script, args ...any) call {
	return call{script: script, keys: []string{s.prefix + name}, args: args}
}

// spending makes a call of a script that includes with_nonce.lua.
func (s *Store) spending(n oauth.Nonce, script *redis.Script, args ...any) call {
	spender := n.Spender
	if spender != "" && !oauth.IsID(spender) {
		spender = digest(spender)
	}
	all := make([]any, 0, 8+len(args))
	all = append(all, n.ConsumerID, hex.EncodeToString(n.Digest[:]), newAttemptID(), lifetime(n.Keep), n.RateLimit, n.Revision, spender, n.Share)
	return s.inShard(n.ConsumerID, script, append(all, args...)...)
}

// newAttemptID lets a script tell the client library's repeat of a call from a new call.
func newAttemptID() string {
	var id [8]byte
	binary.BigEndian.PutUint64(id[:], rand.Uint64()) //nolint:gosec // unique, and no secret
	return hex.EncodeToString(id[:])
}

// change is an operation of one call that returns a verdict.
func (s *Store) change(ctx context.Context, c call) error {
	return s.operate(ctx, func(ctx context.Context) error { return verdictOf(s.run(ctx, c)) })
}

// commit is an operation whose calls, made in order, must reach the replicas. Any
// of them may plan background work, so the worker looks at their shards again.
func (s *Store) commit(ctx context.Context, calls ...call) error {
	return s.operate(ctx, func(ctx context.Context) error {
		for _, c := range calls {
			err := s.runReplicated(ctx, c)
			if s.timetable.touch(c.shard); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Store) runReplicated(ctx context.Context, c call) error {
	defer s.noteChange(ctx, c)
	if s.waitReplicas == 0 {
		return verdictOf(s.run(ctx, c))
	}
	for {
		err := s.runAndWait(ctx, c)
		cluster, isCluster := s.client.(*redis.ClusterClient)
		if _, moved := redis.IsMovedError(err); !isCluster || !moved {
			return err
		}
		cluster.ReloadState(ctx)
		select {
		case <-ctx.Done():
			return err
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// runAndWait sends the call and WAIT down one connection, since WAIT covers only
// that connection's writes. A call that go-redis repeats may write nothing, so a
// write to a scratch key goes between the two.
func (s *Store) runAndWait(ctx context.Context, c call) error {
	master, err := s.masterOf(ctx, c.keys[0])
	if err != nil {
		return err
	}
	deadline, _ := ctx.Deadline()
	pipe := master.Pipeline()
	reply := c.script.Eval(ctx, pipe, c.keys, c.args...)
	fence := commandWhenFullScript.Eval(ctx, pipe, []string{fenceKey(s.prefix, c.keys[0])}, "SET", 1, "PX", 1000)
	wait := pipe.Do(ctx, "WAIT", s.waitReplicas, lifetime(time.Until(deadline)*9/10))
	_, _ = pipe.Exec(ctx) // The errors are in the replies.
	if err := verdictOf(reply); err != nil {
		return err
	}
	holders, err := wait.Int()
	if err := errors.Join(fence.Err(), err); err != nil {
		return err
	}
	if holders < s.waitReplicas {
		return fmt.Errorf("%d of the %d replicas in wait_replicas confirmed the change in time", holders, s.waitReplicas)
	}
	return nil
}

var verdicts = map[string]error{
	"ok":           nil,
	"OK":           nil,
	"replay":       oauth.ErrReplay,
	"rate":         oauth.ErrRateLimited,
	"pending":      oauth.ErrTooManyPending,
	"pending here": oauth.ErrTooManyPendingHere,
	"authorized":   oauth.ErrAuthorized,
	"ended":        oauth.ErrEnded,
	"changed":      oauth.ErrConsumerChanged,
	"unknown":      oauth.ErrUnknown,
}

func verdict(word string) error {
	err, known := verdicts[word]
	if !known {
		return fmt.Errorf("a script answered %.20q", word)
	}
	return err
}

// verdictOf takes a number, the answer of a plain command, for success.
func verdictOf(reply *redis.Cmd) error {
	if _, isNumber := reply.Val().(int64); isNumber {
		return reply.Err()
	}
	word, err := reply.Text()
	if err != nil {
		return err
	}
	return verdict(word)
}

func firstError(replies []*redis.Cmd) error {
	for _, reply := range replies {
		if err := reply.Err(); err != nil {
			return err
		}
	}
	return nil
}

// textOf returns "" for a nil reply.
func textOf(reply *redis.Cmd) (string, error) {
	text, err := reply.Text()
	if err == redis.Nil { //nolint:errorlint // An outage of the Sentinels can wrap redis.Nil.
		return "", nil
	}
	return text, err
}

// textsOf returns a list of at least the given length, with "" for each nil.
func textsOf(reply *redis.Cmd, atLeast int) ([]string, error) {
	values, err := reply.Slice()
	if err != nil {
		return nil, err
	}
	texts := make([]string, max(len(values), atLeast))
	for i, v := range values {
		texts[i], _ = v.(string)
	}
	return texts, nil
}

package sandbox

import (
	"context"
	"fmt"
	"time"
)

// SentinelMasterName is the name under which the sandbox's Sentinels know their master.
const SentinelMasterName = "store"

// RedisSentinels is a master and a replica, watched by three Sentinels.
type RedisSentinels struct {
	// Master and Replica are the roles at the start.
	Master, Replica *RedisNode
	Sentinels       []*RedisNode
}

// StartRedisSentinels returns once a failover could succeed. So that a busy
// machine causes none, the Sentinels are patient until SetFailoverAfter.
func (s *Sandbox) StartRedisSentinels(ctx context.Context, g *RedisGuard) (*RedisSentinels, error) {
	var r RedisSentinels
	var err error
	if r.Master, err = s.StartRedisNode(ctx, g); err != nil {
		return nil, err
	}
	if r.Replica, err = s.StartRedisReplica(ctx, g, r.Master); err != nil {
		return nil, err
	}
	conf := []string{
		fmt.Sprintf("sentinel monitor %s 127.0.0.1 %s 2", SentinelMasterName, Port(r.Master.Address)),
		"sentinel down-after-milliseconds " + SentinelMasterName + " 60000",
		"sentinel failover-timeout " + SentinelMasterName + " 2000",
	}
	if g != nil {
		conf = append(conf, "sentinel auth-pass "+SentinelMasterName+" "+redisAdminPassword, g.SentinelUser)
	}
	for range 3 {
		sentinel, err := s.startRedisProgram(ctx, g, "sentinel", conf, "--sentinel")
		if err != nil {
			return nil, err
		}
		r.Sentinels = append(r.Sentinels, sentinel)
	}
	return &r, pollRedis(ctx, "the Sentinels to find each other", func() error {
		for _, sentinel := range r.Sentinels {
			for subject, want := range map[string]int{"sentinels": 2, "replicas": 1} {
				known, err := sentinel.Admin.Do(ctx, "sentinel", subject, SentinelMasterName).Slice()
				if err != nil {
					return err
				}
				if len(known) < want {
					return fmt.Errorf("%s knows %d %s", sentinel.Address, len(known), subject)
				}
			}
		}
		return nil
	})
}

// SetFailoverAfter sets how long a master may be silent before it is replaced.
func (r *RedisSentinels) SetFailoverAfter(ctx context.Context, silence time.Duration) error {
	for _, sentinel := range r.Sentinels {
		err := sentinel.Admin.Do(ctx, "sentinel", "set", SentinelMasterName, "down-after-milliseconds", silence.Milliseconds()).Err()
		if err != nil {
			return err
		}
	}
	return nil
}

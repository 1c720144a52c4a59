package cache

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
	"github.com/rs/zerolog"
)

func newClient(o Options) (redis.UniversalClient, error) {
	u, err := clientOptions(o)
	if err != nil {
		return nil, err
	}
	redis.SetLogger(libraryLog{o.Log})
	switch o.Mode {
	case "", "standalone":
		return redis.NewClient(u.Simple()), nil
	case "sentinel":
		if o.SentinelMaster == "" {
			return nil, errors.New("the mode sentinel needs the master's name")
		}
		return newFailoverClient(u), nil
	case "cluster":
		if u.DB != 0 {
			return nil, errors.New("a Redis Cluster has only database 0")
		}
		c := u.Cluster()
		c.MaxRetries = -1 // The cluster client repeats a command itself, on the right node.
		c.DisableRoutingPolicies = true
		// A master that hangs sends no redirection, so only a reload finds its successor.
		c.ClusterStateReloadInterval = time.Second
		return redis.NewClusterClient(c), nil
	}
	return nil, fmt.Errorf("the Redis mode %q is not standalone, sentinel or cluster", o.Mode)
}

func clientOptions(o Options) (*redis.UniversalOptions, error) {
	url, err := redis.ParseURL(o.URL.Reveal())
	if err != nil || url.Network != "tcp" {
		// The parser's message may quote the password.
		return nil, errors.New("the Redis URL is not of the form redis[s]://[user:password@]host:port/database")
	}
	const poolSize, bufferSize = 64, 8 << 10
	u := &redis.UniversalOptions{
		Addrs: append([]string{url.Addr}, o.Addresses...), DB: url.DB,
		Username: url.Username, Password: url.Password,
		MasterName: o.SentinelMaster, SentinelUsername: o.SentinelUsername, SentinelPassword: o.SentinelPassword.Reveal(),

		ContextTimeoutEnabled: true,
		DialTimeout:           o.Timeout, ReadTimeout: o.Timeout, WriteTimeout: o.Timeout, PoolTimeout: o.Timeout,
		// Repeats are for a connection that broke while idle. Every script may run twice.
		MaxRetries: 2, MinRetryBackoff: 5 * time.Millisecond, MaxRetryBackoff: 50 * time.Millisecond, DialerRetries: 1,

		// Most calls share a few connections, but each WAIT holds one.
		PoolSize: poolSize, PipelinePoolSize: poolSize,
		ReadBufferSize: bufferSize, WriteBufferSize: bufferSize,
		PipelineReadBufferSize: bufferSize, PipelineWriteBufferSize: bufferSize,

		// These would need further commands in the ACL.
		Protocol: 2, DisableIdentity: true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}
	if o.Username != "" {
		u.Username = o.Username
	}
	if o.Password != "" {
		u.Password = o.Password.Reveal()
	}
	if url.TLSConfig != nil {
		// With no ServerName, each node is verified under the name that it is dialled by.
		if u.TLSConfig = o.TLS.Clone(); o.TLS == nil {
			u.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12}
		}
	}
	return u, nil
}

// libraryLog takes go-redis's messages. They come with every failed dial, and
// the monitor reports an outage once, so they are for debugging.
type libraryLog struct{ log zerolog.Logger }

func (l libraryLog) Printf(_ context.Context, format string, args ...any) {
	l.log.Debug().Str("detail", fmt.Sprintf(format, args...)).Msg("redis client")
}

// masterOf returns a client of the one server that holds the key.
func (s *Store) masterOf(ctx context.Context, key string) (*redis.Client, error) {
	switch client := s.client.(type) {
	case *redis.ClusterClient:
		return client.MasterForKey(ctx, key)
	case *failoverClient:
		return client.Client, nil
	}
	return s.client.(*redis.Client), nil
}

// master is a server with the first shard that it holds.
type master struct {
	client *redis.Client
	shard  string
}

// findMasters goes by the shards, since go-redis's own list keeps a master that has
// failed and been replaced.
func (s *Store) findMasters(ctx context.Context) ([]master, error) {
	var all []master
	for _, shard := range shards {
		client, err := s.masterOf(ctx, s.prefix+shardName(shard))
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(all, func(m master) bool { return m.client == client }) {
			all = append(all, master{client, shard})
		}
	}
	return all, nil
}

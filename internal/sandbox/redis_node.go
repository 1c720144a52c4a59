package sandbox

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

const redisAdminPassword = "admin-password"

// RedisGuard makes Redis servers demand TLS, a client certificate and a password.
// A nil one leaves them open.
type RedisGuard struct {
	// CertFile is the authority, the servers' certificate and the clients', all in one.
	CertFile, KeyFile string
	TLS               *tls.Config
	// User and SentinelUser are lines of redis.conf and sentinel.conf that each define an ACL user.
	User, SentinelUser string
}

// NewRedisGuard makes a certificate for 127.0.0.1.
func (s *Sandbox) NewRedisGuard(user, sentinelUser string) (*RedisGuard, error) {
	dir, err := s.Mkdir("redis-tls")
	if err != nil {
		return nil, err
	}
	c := certificateIn(dir)
	if err := c.create("sandbox redis"); err != nil {
		return nil, err
	}
	g := &RedisGuard{CertFile: c.certFile, KeyFile: c.keyFile, User: user, SentinelUser: sentinelUser}
	g.TLS, err = c.clientConfig()
	return g, err
}

func (g *RedisGuard) listen(port string) []string {
	if g == nil {
		return []string{"bind 127.0.0.1", "port " + port}
	}
	return []string{
		"bind 127.0.0.1", "port 0", "tls-port " + port, "tls-auth-clients yes", "tls-replication yes",
		"tls-cert-file " + g.CertFile, "tls-key-file " + g.KeyFile, "tls-ca-cert-file " + g.CertFile,
		"requirepass " + redisAdminPassword,
	}
}

// RedisNode is a Redis server or a Sentinel, with a client that may do anything.
type RedisNode struct {
	*Process
	Address string
	Admin   *redis.Client
}

// StartRedisNode starts a server with its append-only file on, and further lines of redis.conf.
func (s *Sandbox) StartRedisNode(ctx context.Context, g *RedisGuard, conf ...string) (*RedisNode, error) {
	base := []string{"appendonly yes", `save ""`, "repl-diskless-sync-delay 0"}
	if g != nil {
		base = append(base, "masterauth "+redisAdminPassword, g.User)
	}
	return s.startRedisProgram(ctx, g, "redis", slices.Concat(base, conf))
}

// StartRedisReplica returns once the replica confirms the master's writes.
func (s *Sandbox) StartRedisReplica(ctx context.Context, g *RedisGuard, master *RedisNode) (*RedisNode, error) {
	replica, err := s.StartRedisNode(ctx, g, "replicaof 127.0.0.1 "+Port(master.Address))
	if err != nil {
		return nil, err
	}
	return replica, master.AwaitReplica(ctx)
}

// AwaitReplica waits until a replica has confirmed all that the node has written.
func (n *RedisNode) AwaitReplica(ctx context.Context) error {
	return pollRedis(ctx, "a replica of "+n.Address, func() error {
		pipe := n.Admin.Pipeline()
		pipe.Publish(ctx, "sandbox", "") // Replicated like a write, and needs no key.
		holders := pipe.Do(ctx, "wait", 1, 200)
		if _, err := pipe.Exec(ctx); err != nil || holders.Val() == int64(0) {
			return errors.Join(errors.New("none has confirmed"), err)
		}
		return nil
	})
}

func (s *Sandbox) startRedisProgram(ctx context.Context, g *RedisGuard, name string, conf []string, args ...string) (*RedisNode, error) {
	program, programErr := s.Redis.program()
	address, addressErr := FreeAddress()
	dir, dirErr := s.Mkdir(name)
	if err := errors.Join(programErr, addressErr, dirErr); err != nil {
		return nil, err
	}
	file := filepath.Join(dir, name+".conf")
	if err := os.WriteFile(file, []byte(strings.Join(append(g.listen(Port(address)), conf...), "\n")+"\n"), 0o600); err != nil {
		return nil, err
	}
	options := &redis.Options{Addr: address, Protocol: 2, DisableIdentity: true, ReadTimeout: time.Minute}
	if g != nil {
		options.TLSConfig, options.Password = g.TLS, redisAdminPassword
	}
	admin := redis.NewClient(options)
	p, err := s.Start(ctx, Command{
		Name: name, Dir: dir, Path: program, Args: append([]string{file}, args...),
		Ready: func(ctx context.Context) error {
			if err := Accepts("tcp", address)(ctx); err != nil {
				return err
			}
			return admin.Ping(ctx).Err()
		},
	})
	if err != nil {
		return nil, errors.Join(err, admin.Close())
	}
	return &RedisNode{Process: p, Address: address, Admin: admin}, nil
}

func pollRedis(ctx context.Context, what string, check func() error) error {
	ctx, cancel := context.WithTimeout(ctx, readyTimeout)
	defer cancel()
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for %s: %w", what, err)
		case <-time.After(25 * time.Millisecond):
		}
	}
}

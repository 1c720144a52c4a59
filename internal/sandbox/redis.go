package sandbox

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"
)

// Redis is a running standalone Redis. Its files are in Dir.
type Redis struct {
	*Process
	Address string
}

// URL is the value for the setting redis.url.
func (r *Redis) URL() string { return "redis://" + r.Address + "/0" }

// StartRedis starts a Redis with its append-only file on. Further arguments,
// such as "--maxmemory", "1mb", override the sandbox's own.
func (s *Sandbox) StartRedis(ctx context.Context, args ...string) (*Redis, error) {
	program, err := s.Redis.program()
	if err != nil {
		return nil, err
	}
	address, err := FreeAddress()
	if err != nil {
		return nil, err
	}
	p, err := s.Start(ctx, Command{
		Name: "redis", Path: program,
		Args:  slices.Concat([]string{"--bind", "127.0.0.1", "--port", Port(address), "--appendonly", "yes", "--save", ""}, args),
		Ready: RedisLoaded(address),
	})
	if err != nil {
		return nil, err
	}
	return &Redis{Process: p, Address: address}, nil
}

// RedisLoaded returns a readiness check that passes once Redis has read its files.
func RedisLoaded(address string) func(context.Context) error {
	return func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err != nil {
			return err
		}
		defer conn.Close()
		if err := conn.SetDeadline(time.Now().Add(5 * time.Second)); err != nil {
			return err
		}
		if _, err := io.WriteString(conn, "PING\r\n"); err != nil {
			return err
		}
		reply, err := bufio.NewReader(conn).ReadString('\n')
		if strings.HasPrefix(reply, "-LOADING") {
			return fmt.Errorf("redis says %q", reply)
		}
		return err
	}
}

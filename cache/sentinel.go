package cache

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"time"

	"github.com/redis/go-redis/v9"
)

// sentinelBypass is a hook of go-redis for a Sentinel that hangs. Before each new
// connection to the master, go-redis asks one Sentinel for the address, and waits for
// several time-outs before it asks another. So when its dial is slow, this hook asks
// all Sentinels at once and dials too. The first connection is used.
type sentinelBypass struct{ options *redis.UniversalOptions }

func (sentinelBypass) ProcessHook(next redis.ProcessHook) redis.ProcessHook { return next }

func (sentinelBypass) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

type dialResult struct {
	conn net.Conn
	err  error
}

func (b sentinelBypass) DialHook(next redis.DialHook) redis.DialHook {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		results, finished := make(chan dialResult), make(chan struct{})
		defer close(finished)
		offer := func(conn net.Conn, err error) {
			select {
			case results <- dialResult{conn, err}:
			case <-finished:
				if err == nil {
					_ = conn.Close()
				}
			}
		}
		// It outlives the caller, so that go-redis moves on to another Sentinel.
		go func() { offer(next(context.WithoutCancel(ctx), network, address)) }()

		slow := time.After(b.options.DialTimeout / 10)
		var failed error
		for running := 1; running > 0; {
			select {
			case <-slow:
				for _, sentinel := range b.options.Addrs {
					running++
					go func() { offer(b.dialMaster(ctx, sentinel)) }()
				}
			case r := <-results:
				if r.err == nil {
					return r.conn, nil
				}
				running, failed = running-1, errors.Join(failed, r.err)
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
		return nil, failed
	}
}

// dialMaster connects to the master that one Sentinel names.
func (b sentinelBypass) dialMaster(ctx context.Context, sentinel string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, b.options.DialTimeout)
	defer cancel()
	o := b.options.Simple()
	o.Addr, o.DB, o.Username, o.Password = sentinel, 0, b.options.SentinelUsername, b.options.SentinelPassword
	client := redis.NewSentinelClient(o)
	defer client.Close()
	master, err := client.GetMasterAddrByName(ctx, b.options.MasterName).Result()
	if err != nil {
		return nil, err
	}
	if len(master) != 2 {
		return nil, errors.New("the Sentinel " + sentinel + " names no master")
	}
	address := net.JoinHostPort(master[0], master[1])
	if o.TLSConfig == nil {
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	}
	return (&tls.Dialer{Config: o.TLSConfig}).DialContext(ctx, "tcp", address)
}

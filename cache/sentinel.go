package cache

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// failoverClient is go-redis's client for Sentinel, with a subscription of its own to
// the news of a failover. go-redis subscribes to that together with a second channel,
// whose name differs between its versions. An ACL that lacks the second refuses both,
// and go-redis would then go on writing to a master that has been replaced.
type failoverClient struct {
	*redis.Client
	stop context.CancelFunc
}

func newFailoverClient(u *redis.UniversalOptions) *failoverClient {
	ctx, stop := context.WithCancel(context.Background())
	c := &failoverClient{redis.NewFailoverClient(u.Failover()), stop}
	c.AddHook(sentinelBypass{u})
	for _, address := range u.Addrs {
		go c.follow(ctx, newSentinelClient(u, address), u.MasterName)
	}
	return c
}

// Close also ends the subscriptions.
func (c *failoverClient) Close() error {
	c.stop()
	return c.Client.Close()
}

// follow keeps one Sentinel's subscription up until ctx ends.
func (c *failoverClient) follow(ctx context.Context, sentinel *redis.SentinelClient, masterName string) {
	defer sentinel.Close()
	for {
		retryAfter := time.Second
		if err := c.listen(ctx, sentinel, masterName); refusedByServer(err) {
			retryAfter = time.Minute
		}
		if !pause(ctx, retryAfter) {
			return
		}
	}
}

func (c *failoverClient) listen(ctx context.Context, sentinel *redis.SentinelClient, masterName string) error {
	news := sentinel.Subscribe(ctx, "+switch-master")
	defer news.Close()
	defer context.AfterFunc(ctx, func() { _ = news.Close() })()
	for {
		message, err := news.ReceiveMessage(ctx)
		if err != nil {
			return err
		}
		if strings.HasPrefix(message.Payload, masterName+" ") {
			go c.leaveOldMaster(ctx)
		}
	}
}

// leaveOldMaster makes go-redis dial. It then asks its Sentinel for the master, and
// closes its connections to any other. That Sentinel may hear of the failover later
// than the one that told us, so this dials several times within a few seconds.
func (c *failoverClient) leaveOldMaster(ctx context.Context) {
	for wait := 250 * time.Millisecond; ; wait *= 2 {
		if conn, err := c.Options().Dialer(ctx, "tcp", ""); err == nil {
			_ = conn.Close()
		}
		if wait > 2*time.Second || !pause(ctx, wait) {
			return
		}
	}
}

func newSentinelClient(u *redis.UniversalOptions, address string) *redis.SentinelClient {
	o := u.Simple()
	o.Addr, o.DB, o.Username, o.Password = address, 0, u.SentinelUsername, u.SentinelPassword
	return redis.NewSentinelClient(o)
}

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
	client := newSentinelClient(b.options, sentinel)
	defer client.Close()
	master, err := client.GetMasterAddrByName(ctx, b.options.MasterName).Result()
	if err != nil {
		return nil, err
	}
	if len(master) != 2 {
		return nil, errors.New("the Sentinel " + sentinel + " names no master")
	}
	address := net.JoinHostPort(master[0], master[1])
	if b.options.TLSConfig == nil {
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	}
	return (&tls.Dialer{Config: b.options.TLSConfig}).DialContext(ctx, "tcp", address)
}

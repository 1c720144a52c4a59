//go:build e2e

package cache

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// tripHook wraps each round trip of a client.
type tripHook func(commands []redis.Cmder, send func() error) error

func (tripHook) DialHook(next redis.DialHook) redis.DialHook { return next }

func (h tripHook) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, command redis.Cmder) error {
		return h([]redis.Cmder{command}, func() error { return next(ctx, command) })
	}
}

func (h tripHook) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, commands []redis.Cmder) error {
		return h(commands, func() error { return next(ctx, commands) })
	}
}

func runs(commands []redis.Cmder, script *redis.Script) bool {
	return slices.ContainsFunc(commands, func(c redis.Cmder) bool { return c.Name() == "evalsha" && c.Args()[1] == script.Hash() })
}

func beforeScript(script *redis.Script, do func()) tripHook {
	return func(commands []redis.Cmder, send func() error) error {
		if runs(commands, script) {
			do()
		}
		return send()
	}
}

// sendTwice is what go-redis does when a connection breaks before the reply.
func sendTwice(between func([]redis.Cmder)) tripHook {
	return func(commands []redis.Cmder, send func() error) error {
		if name := commands[0].Name(); name == "eval" || name == "evalsha" {
			_ = send()
			between(commands)
		}
		return send()
	}
}

func TestACallThatIsSentTwiceActsOnce(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		plain := b.replica()
		c := plain.consumer()
		access := plain.delegate(c, "user")
		ok(t, plain.ShareToken(b.ctx, access.ID, oauth.Token{}, 0))
		b.client.AddHook(sendTwice(func(commands []redis.Cmder) {
			if runs(commands, shareTokenScript) {
				ok(t, plain.UnshareToken(b.ctx, access.ID))
			}
		}))

		counter := b.prefix + shardName(shardOf(c.ID)) + "q:" + c.ID
		ok(t, b.admin.Set(b.ctx, counter, 1, time.Hour).Err())
		n := freshNonce(c.ID)
		n.RateLimit = 2
		ok(t, b.AddRequestToken(b.ctx, n, sampleRequest(c, b.in(time.Hour)), b.now, 1))
		is(t, b.AddRequestToken(b.ctx, n, sampleRequest(c, b.in(time.Hour)), b.now, 1), oauth.ErrReplay)
		is(t, b.AddRequestToken(b.ctx, freshNonce(c.ID), sampleRequest(c, b.in(time.Hour)), b.now, 1), oauth.ErrTooManyPending)

		request, a := b.approved(c, "user")
		for range 4 {
			ok(t, b.CountWrongVerifier(b.ctx, freshNonce(c.ID), request, a, 5, b.now))
		}
		ok(t, b.Exchange(b.ctx, freshNonce(c.ID), request.ID, b.accessFor(a)))

		_, claimed, err := b.ClaimMint(b.ctx, access.ID, time.Minute)
		ok(t, err)
		same(t, claimed, true)
		ok(t, b.ShareToken(b.ctx, access.ID, oauth.Token{ID: "revoked between the two"}, time.Minute))
		shared, err := b.UseAccessToken(b.ctx, freshNonce(c.ID), access.ID)
		ok(t, err)
		same(t, shared, nil)

		for operation, err := range b.tryEverything(c, access) {
			if err != nil {
				t.Errorf("%s: %v", operation, err)
			}
		}
	})
}

func TestTheHotStepsTakeOneRoundTripEach(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		access := b.delegate(c, "user")
		steps := map[string]func() error{
			"Credentials":    func() error { return errOf(b.Credentials(b.ctx, c.ID, access.ID)) },
			"AccessToken":    func() error { return errOf(b.AccessToken(b.ctx, access.ID)) },
			"UseAccessToken": func() error { return errOf(b.UseAccessToken(b.ctx, freshNonce(c.ID), access.ID)) },
			"AddRequestToken": func() error {
				return b.AddRequestToken(b.ctx, freshNonce(c.ID), sampleRequest(c, b.in(time.Hour)), b.now, 9)
			},
			"Agenda": func() error { return errOf2(b.Agenda(b.ctx, b.now)) },
		}
		var trips atomic.Int32
		b.client.AddHook(tripHook(func(_ []redis.Cmder, send func() error) error {
			trips.Add(1)
			return send()
		}))
		for name, step := range steps {
			ok(t, step()) // It loads the script.
			trips.Store(0)
			want := 1
			if name == "Agenda" {
				want = len(b.masters) // It asks each master, side by side.
			}
			if ok(t, step()); int(trips.Load()) != want {
				t.Errorf("%s took %d round trips", name, trips.Load())
			}
		}
	})
}

// awaitWaiting waits until that many calls wait for the master of a consumer.
func (b *rig) awaitWaiting(t *testing.T, c oauth.Consumer, calls int) {
	t.Helper()
	l, err := b.laneOf(b.ctx, b.prefix+kindConsumer.name(c.ID))
	ok(t, err)
	eventually(t, "the calls to wait", func() bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		return len(l.waiting) == calls
	})
}

func TestCallsThatWaitShareARoundTripAndThoseGivenUpAreNotSent(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		b.request(c)
		var longest atomic.Int64
		held, release := make(chan struct{}, maxTrips), make(chan struct{})
		b.client.AddHook(tripHook(func(commands []redis.Cmder, send func() error) error {
			if runs(commands, updateConsumerScript) {
				held <- struct{}{}
				<-release
			}
			if len(commands) > 1 && runs(commands, addRequestTokenScript) {
				longest.Store(int64(len(commands)))
			}
			return send()
		}))
		outcomes := make(chan error)
		for range maxTrips {
			go func() { outcomes <- b.UpdateConsumer(b.ctx, c) }()
			<-held
		}

		late := sampleRequest(c, b.in(time.Hour))
		brief, cancel := context.WithTimeout(b.ctx, 10*time.Millisecond)
		defer cancel()
		is(t, b.AddRequestToken(brief, freshNonce(c.ID), late, b.now, 0), context.DeadlineExceeded)
		for range 10 {
			go func() {
				outcomes <- b.AddRequestToken(b.ctx, freshNonce(c.ID), sampleRequest(c, b.in(time.Hour)), b.now, 0)
			}()
		}
		b.awaitWaiting(t, c, 11)
		close(release)
		for range maxTrips + 10 {
			ok(t, <-outcomes)
		}
		same(t, longest.Load(), 10)
		is(t, errOf2(b.RequestToken(b.ctx, late.ID)), oauth.ErrUnknown)
	})
}

func TestLikeReadsThatWaitAreSentOnceAndNoneGetsAnEarlierAnswer(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		kept, revoked := b.delegate(c, "user"), b.delegate(c, "user")
		ok(t, errOf(b.Credentials(b.ctx, c.ID, kept.ID))) // It loads the script.
		var sent atomic.Int64
		answered, release := make(chan struct{}, maxTrips), make(chan struct{})
		b.client.AddHook(tripHook(func(commands []redis.Cmder, send func() error) error {
			err := send()
			if runs(commands, credentialsScript) && sent.Add(int64(len(commands))) <= maxTrips {
				answered <- struct{}{}
				<-release
			}
			return err
		}))
		var readers sync.WaitGroup
		read := func(id string, exists bool) {
			readers.Go(func() {
				creds, err := b.Credentials(b.ctx, c.ID, id)
				if err != nil || (creds.AccessToken != nil) != exists {
					t.Errorf("a grant that exists (%t) was read as %v, %v", exists, creds.AccessToken, err)
				}
			})
		}
		for range maxTrips {
			read(revoked.ID, true)
			<-answered
		}
		ok(t, b.replica().Revoke(b.ctx, revoked.Delegation, b.now, b.now))
		for range 5 {
			read(revoked.ID, false)
			read(kept.ID, true)
		}
		b.awaitWaiting(t, c, 10)
		close(release)
		readers.Wait()
		same(t, sent.Load(), maxTrips+2)
	})
}

//go:build e2e

package operations

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// traffic takes steps 2 to 5 over and over, each at the next replica that is in service.
type traffic struct {
	replicas [2]*harness.Env
	rounds   atomic.Int64
	made     []harness.Delegation

	// balancer is held for a request, so that a replica leaves service between two.
	balancer sync.Mutex
	out      *harness.Env
	turn     int
}

func balanced[T any](tr *traffic, send func(*sandbox.Client, context.Context, sandbox.Request) (T, error), r sandbox.Request) (T, error) {
	tr.balancer.Lock()
	defer tr.balancer.Unlock()
	if tr.turn = 1 - tr.turn; tr.replicas[tr.turn] == tr.out {
		tr.turn = 1 - tr.turn
	}
	e := tr.replicas[tr.turn]
	return send(e.Client, e.T.Context(), r)
}

func (tr *traffic) round(d harness.Delegation) error {
	request, err := balanced(tr, (*sandbox.Client).OAuthToken, sandbox.RequestToken(d.Consumer, d.User.ProjectID))
	if err != nil {
		return err
	}
	verifier, err := balanced(tr, (*sandbox.Client).Verifier, sandbox.Authorize(d.User.Token, request.Key, "member"))
	if err != nil {
		return err
	}
	if d.Access, err = balanced(tr, (*sandbox.Client).OAuthToken, sandbox.Exchange(d.Consumer, request, verifier)); err != nil {
		return err
	}
	tr.made = append(tr.made, d)
	_, err = balanced(tr, (*sandbox.Client).Token, d.Mint())
	return err
}

// flow fails the test on any answer but the expected one.
func (tr *traffic) flow(t *testing.T, like harness.Delegation) (stop func()) {
	var stopped atomic.Bool
	var flowing sync.WaitGroup
	flowing.Go(func() {
		for ; !stopped.Load(); tr.rounds.Add(1) {
			if err := tr.round(like); err != nil {
				t.Error(err)
			}
		}
	})
	return func() {
		stopped.Store(true)
		flowing.Wait()
	}
}

func (tr *traffic) takeOut(e *harness.Env) {
	tr.balancer.Lock()
	defer tr.balancer.Unlock()
	tr.out = e
}

// roll restarts one replica after the other, and lets a whole round cross the two while their keys differ.
func (tr *traffic) roll(t *testing.T, keys ...config.Secret) {
	for i, e := range tr.replicas {
		tr.takeOut(e)
		harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) { c.EncryptionKeys = keys }))
		tr.takeOut(nil)
		if due := tr.rounds.Load() + 2; i == 0 {
			harness.Eventually(t, "a round is complete", func() bool { return tr.rounds.Load() >= due })
		}
	}
}

func TestAKeyIsRotatedUnderTrafficWithARekeyThatIsStoppedAndRunAgain(t *testing.T) {
	t.Parallel()
	// With their nonces, these take rekey more than one step of its scan.
	const waiting = 400
	e := harness.New(t, func(c *config.Config) { c.OAuth.RateLimit = 0 })
	first := e.Delegation()
	var request sandbox.Credentials
	for range waiting {
		request = e.RequestToken(first.Consumer, first.User.ProjectID)
	}
	verifier := e.Authorize(first.User, request)
	oldKey, newKey := e.Proxy.Config.EncryptionKeys[0], sandbox.NewKey()
	tr := &traffic{replicas: [2]*harness.Env{e, e.Replica()}}
	stop := tr.flow(t, first)
	defer stop()

	tr.roll(t, oldKey, newKey)
	tr.roll(t, newKey, oldKey)
	early := resealed(t, interruptedRekey(t, e))
	late := resealed(t, string(harness.Must(e.Proxy.Run(t.Context(), "rekey"))(t)))
	if early < 2 || late < 2 || early+late < waiting {
		t.Errorf("the two runs resealed %d and %d of over %d records", early, late, waiting)
	}
	tr.roll(t, newKey)
	stop()

	harness.Equal(t, "records left to reseal", resealed(t, string(harness.Must(e.Proxy.Run(t.Context(), "rekey"))(t))), 0)
	e.Exchange(first.Consumer, request, verifier)
	for _, d := range append(tr.made, first) {
		e.Token(d.Mint())
	}
	stale := startWith(e, func(c *config.Config) { c.EncryptionKeys = []config.Secret{oldKey} })
	stale.Refused(first.Mint(), http.StatusServiceUnavailable)
}

// resealed reads rekey's last line of progress.
func resealed(t *testing.T, output string) int {
	t.Helper()
	lines := regexp.MustCompile(`(?m)^\d+ keys scanned, (\d+) resealed$`).FindAllStringSubmatch(output, -1)
	if len(lines) == 0 {
		t.Fatalf("rekey shows no progress:\n%s", output)
	}
	return harness.Must(strconv.Atoi(lines[len(lines)-1][1]))(t)
}

// interruptedRekey sends SIGTERM at the second step of the scan, which Redis never gets.
func interruptedRekey(t *testing.T, e *harness.Env) (output string) {
	listener := harness.Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))(t)
	defer listener.Close()
	gate := &scanGate{opened: make(chan struct{})}
	open := sync.OnceFunc(func() { close(gate.opened) })
	defer open()
	go gate.relay(t.Context(), listener, e.Redis.Address)

	rekey := harness.Must(harness.Sandbox(t).Start(t.Context(), sandbox.Command{
		Name: "rekey", Path: e.Proxy.Path, Args: []string{"rekey", "--config", e.Proxy.ConfigPath},
		Env: append([]string{"OAUTH_PROXY_REDIS_URL=redis://" + listener.Addr().String()}, e.Proxy.Env...),
	}))(t)
	harness.Eventually(t, "rekey is under way", func() bool { return gate.scans.Load() > 1 })
	rekey.Signal(syscall.SIGTERM)
	open()
	if err := rekey.Wait(t.Context()); err == nil || !strings.Contains(rekey.Log(), "keep all keys, and run it again") {
		t.Errorf("a stopped rekey ends with %v:\n%s", err, rekey.Log())
	}
	return rekey.Log()
}

// scanGate lets one SCAN through. It holds any other until it is opened, and then hangs up.
type scanGate struct {
	scans  atomic.Int32
	opened chan struct{}
}

func (g *scanGate) Write(sent []byte) (int, error) {
	if bytes.Contains(sent, []byte("\r\nscan\r\n")) && g.scans.Add(1) > 1 {
		<-g.opened
		return 0, io.ErrClosedPipe
	}
	return len(sent), nil
}

func (g *scanGate) relay(ctx context.Context, listener net.Listener, redisAddress string) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		go func() {
			defer client.Close()
			redis, err := new(net.Dialer).DialContext(ctx, "tcp", redisAddress)
			if err != nil {
				return
			}
			defer redis.Close()
			go func() { _, _ = io.Copy(client, redis) }()
			_, _ = io.Copy(io.MultiWriter(g, redis), client)
		}()
	}
}

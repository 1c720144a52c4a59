//go:build e2e

package chaos

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

var (
	seed       = flag.Uint64("seed", 1, "the seed of the faults and of the users' choices")
	operations = flag.Int64("operations", 300, "how many requests must get a definite answer")
	faults     = flag.Int("faults", 6, "how many faults to cause")
)

const (
	users = 6
	// publicURL is the one name of both replicas, so that a signature is good at either.
	publicURL = "http://cloud.example"
	// The time-outs are short enough for a pause to outlast them, and request
	// tokens end soon enough for the run to see their trusts deleted.
	keystoneTimeout = 2 * time.Second
	requestTokenTTL = 10 * time.Second
	// Some consumers' access tokens last for shortLife, and their trusts wait for a sweep.
	shortLife   = 3 * time.Second
	expirySweep = 5 * time.Second
)

func TestMain(m *testing.M) { harness.Main(m) }

// run is what the users and the faults share.
type run struct {
	*harness.Env
	replicas [2]*sandbox.Proxy
	clients  [2]*sandbox.Client
	// answered counts definite answers, and unanswered the 503s and broken connections.
	answered, unanswered atomic.Int64
	tokensMinted         atomic.Int64
	logs                 [2]*sandbox.LogPipe
	// stalls counts the starts and ends of the logs' stalls, and so is odd during one.
	stalls atomic.Int64

	mu    sync.Mutex
	tally map[string]int
}

func TestNoFaultAcceptsAReplayRevivesOrLosesADelegationOrStrandsATrust(t *testing.T) {
	r := startRun(t)
	all := make([]*user, users)
	for i := range all {
		all[i] = &user{run: r, User: r.User(), dice: rand.New(rand.NewPCG(*seed, uint64(i)+1)), endsAllGrants: i%3 == 0}
	}

	start := time.Now()
	var calm atomic.Bool
	var working sync.WaitGroup
	for _, u := range all {
		working.Go(func() {
			for !t.Failed() && (!calm.Load() || r.answered.Load() < *operations) {
				u.step()
			}
		})
	}
	r.causeFaults(planFaults(rand.New(rand.NewPCG(*seed, 0)), *faults))
	calm.Store(true)
	working.Wait()
	t.Logf("seed %d: %d operations answered and %d unanswered under %d faults, in %s\n%s",
		*seed, r.answered.Load(), r.unanswered.Load(), *faults, time.Since(start).Round(time.Second), r.summary())
	if t.Failed() {
		t.Fatalf("the second replica's log ends:\n%s", r.replicas[1].LogTail())
	}
	r.settle(all)
}

func startRun(t *testing.T) *run {
	e := harness.NewOn(t, harness.Sibling(t, sandbox.KeystoneOptions{}), func(c *config.Config) {
		c.PublicURLs = []string{publicURL}
		c.Keystone.Timeout, c.Redis.Timeout = keystoneTimeout, config.Default().Redis.Timeout
		c.OAuth.RequestTokenTTL, c.OAuth.ExpirySweep = requestTokenTTL, expirySweep
	})
	// With "everysec", Redis itself may lose what it has acknowledged.
	e.Redis.Args = append(e.Redis.Args, "--appendfsync", "always")
	harness.Check(t, e.Redis.Restart(t.Context()))

	r := &run{Env: e, replicas: [2]*sandbox.Proxy{e.Proxy, e.Replica().Proxy}, tally: map[string]int{}}
	for i, replica := range r.replicas {
		r.logs[i] = harness.Must(replica.PipeLog(t.Context()))(t)
		t.Cleanup(r.logs[i].Close)
		r.clients[i] = sandbox.NewClient(publicURL)
		r.clients[i].HTTP.Transport.(*http.Transport).DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, replica.Config.Listen)
		}
	}
	return r
}

// send returns nil where the request got no verdict, and may take effect or not.
func (r *run) send(replica int, req sandbox.Request) *sandbox.Response {
	resp, err := r.clients[replica].Do(r.T.Context(), req)
	if err == nil && resp.Status != http.StatusServiceUnavailable {
		r.answered.Add(1)
		return resp
	}
	if err == nil {
		harness.Refusal(r.T, resp, http.StatusServiceUnavailable)
	}
	r.unanswered.Add(1)
	time.Sleep(200 * time.Millisecond)
	return nil
}

func (r *run) count(what string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tally[what]++
}

func (r *run) summary() string {
	var lines strings.Builder
	for _, what := range slices.Sorted(maps.Keys(r.tally)) {
		fmt.Fprintf(&lines, "%6d  %s\n", r.tally[what], what)
	}
	return lines.String()
}

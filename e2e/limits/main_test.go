//go:build e2e

package limits

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestMain(m *testing.M) { harness.Main(m) }

// counted starts a proxy whose calls to Keystone are counted.
func counted(t *testing.T, k *sandbox.Keystone, change func(*config.Config)) (*harness.Env, *atomic.Int32) {
	t.Helper()
	var calls atomic.Int32
	forward := httputil.NewSingleHostReverseProxy(harness.Must(url.Parse(k.URL))(t))
	relay := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		calls.Add(1)
		forward.ServeHTTP(w, r)
	}))
	t.Cleanup(relay.Close)
	return harness.NewOn(t, k, change, func(c *config.Config) { c.Keystone.URL = relay.URL }), &calls
}

// atOnce sends n requests together, to the replicas in turn.
func atOnce(t *testing.T, n int, request func() sandbox.Request, replicas ...*harness.Env) []*sandbox.Response {
	t.Helper()
	answers, errs := make([]*sandbox.Response, n), make([]error, n)
	var senders sync.WaitGroup
	for i := range n {
		senders.Go(func() { answers[i], errs[i] = replicas[i%len(replicas)].Client.Do(t.Context(), request()) })
	}
	senders.Wait()
	for _, err := range errs {
		harness.Check(t, err)
	}
	return answers
}

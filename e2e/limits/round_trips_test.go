//go:build e2e

package limits

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// redisCalls counts the commands that the proxy sends during work. It leaves out
// the background's, which name neither an id of this consumer nor a hint.
func redisCalls(e *harness.Env, consumerID string, work func()) (calls int) {
	e.T.Helper()
	conn := harness.Must(new(net.Dialer).DialContext(e.T.Context(), "tcp", e.Redis.Address))(e.T)
	defer conn.Close()
	harness.Check(e.T, conn.SetDeadline(time.Now().Add(harness.Patience)))
	fmt.Fprint(conn, "MONITOR\r\n")
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, 1<<20)
	lines.Scan()

	work()
	e.RedisClient().Echo(e.T.Context(), "the end")
	for lines.Scan() && !strings.Contains(lines.Text(), "the end") {
		line := lines.Text()
		if !strings.Contains(line, " lua] ") && (strings.Contains(line, consumerID) || strings.Contains(line, ":h:")) {
			calls++
		}
	}
	harness.Check(e.T, lines.Err())
	return calls
}

func TestWhatARequestCostsInCalls(t *testing.T) {
	t.Parallel()
	e, keystoneCalls := counted(t, harness.Keystone(t), func(*config.Config) {})
	d := e.Delegation()
	e.Token(d.Mint())
	request := e.RequestToken(d.Consumer, d.User.ProjectID)
	verifier := e.Authorize(d.User, request)
	for _, c := range []struct {
		name                    string
		request                 sandbox.Request
		status, keystone, redis int
	}{
		{"a bad signature", d.Mint().With("oauth_signature", "wrong"), http.StatusUnauthorized, 0, 1},
		{"a request token", sandbox.RequestToken(d.Consumer, project), http.StatusCreated, 0, 2},
		{"an exchange", sandbox.Exchange(d.Consumer, request, verifier), http.StatusCreated, 0, 2},
		{"an ordinary validation", sandbox.Validate(e.Admin.Token, d.User.Token), http.StatusOK, 1, 0},
		// The last two calls share one round trip.
		{"a fresh token", d.Mint(), http.StatusCreated, 1, 4},
	} {
		keystoneCalls.Store(0)
		if got := redisCalls(e, d.Consumer.Key, func() { e.Expect(c.request, c.status) }); got > c.redis || got == 0 && c.redis > 0 {
			t.Errorf("%s: %d calls to Redis, want %d", c.name, got, c.redis)
		}
		harness.Equal(t, c.name+": calls to Keystone", int(keystoneCalls.Load()), c.keystone)
	}
}

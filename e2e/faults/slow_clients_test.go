//go:build e2e

package faults

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const getVersion = "GET /v3 HTTP/1.1\r\nHost: h\r\n\r\n"

func postHeaders(path string, length int) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: h\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n", path, length)
}

// wire is a connection to the proxy, for what no HTTP client would send.
type wire struct {
	net.Conn
	t      testing.TB
	reader *bufio.Reader
}

func connect(e *harness.Env, firstBytes string) wire {
	e.T.Helper()
	conn := harness.Must(new(net.Dialer).DialContext(e.T.Context(), "tcp", e.Proxy.Config.Listen))(e.T)
	e.T.Cleanup(func() { _ = conn.Close() })
	return wire{conn, e.T, bufio.NewReader(conn)}.write(firstBytes)
}

func (w wire) write(text string) wire {
	_, _ = io.WriteString(w, text) // A failure shows in what is read next.
	return w
}

func (w wire) drip() wire {
	go func() {
		for err := error(nil); err == nil; time.Sleep(200 * time.Millisecond) {
			_, err = io.WriteString(w, "a")
		}
	}()
	return w
}

func (w wire) status() int {
	w.t.Helper()
	harness.Check(w.t, w.SetReadDeadline(time.Now().Add(harness.Patience)))
	resp, err := http.ReadResponse(w.reader, nil)
	harness.Check(w.t, err)
	defer resp.Body.Close()
	return resp.StatusCode
}

func (w wire) awaitClose() {
	w.t.Helper()
	harness.Check(w.t, w.SetReadDeadline(time.Now().Add(harness.Patience)))
	if _, err := io.Copy(io.Discard, w.reader); errors.Is(err, os.ErrDeadlineExceeded) {
		w.t.Fatal("the connection stays open")
	}
}

// slowClients connects n of each kind. Their requests need no Keystone to be answered.
func slowClients(e *harness.Env, n int) (all []wire) {
	for range n {
		all = append(all,
			connect(e, ""),
			connect(e, "GET /v3/OS-OAUTH1/nothing HTTP/1.1\r\nHost: h\r\n\r\n"),
			connect(e, "GET /v3 HTTP/1.1\r\nX: ").drip(),
			connect(e, postHeaders(sandbox.TokensPath, 100_000)).drip(),
			connect(e, postHeaders("/v3/users", 100_000)).drip(),
			connect(e, postHeaders("/v3/users", 100_000)+strings.Repeat("a", 10_000)))
	}
	return all
}

func TestSlowClientsBeyondTheLimitLockNobodyOutAndHoldNoMoreThanIt(t *testing.T) {
	t.Parallel()
	const limit = 60
	e := harness.New(t, func(c *config.Config) {
		c.HTTP.MaxConnections = limit
		c.HTTP.ReadHeaderTimeout, c.HTTP.StallTimeout, c.HTTP.IdleTimeout = time.Hour, time.Hour, time.Hour
	})
	d := e.Delegation()
	before := metric(e, "go_goroutines")
	for range 2 {
		slowClients(e, limit/3) // Twice the limit.
		expectOrdinaryTraffic(e, d.User)
		e.Token(d.Mint())
		harness.Equal(t, "readiness", readiness(e), http.StatusOK)
	}
	// A connection that waits for its client has one goroutine, and its buffers.
	harness.Eventually(t, "no more than the limit is held", func() bool { return metric(e, "go_goroutines") < before+limit+10 })
	e.AwaitLog("connections are at their limit")
}

func TestTimeOutsFreeAllThatSlowClientsHold(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) {
		c.HTTP.ReadHeaderTimeout, c.HTTP.StallTimeout, c.HTTP.IdleTimeout = 3*time.Second, 3*time.Second, 3*time.Second
	})
	before := metric(e, "go_goroutines")
	for _, w := range slowClients(e, 30) {
		w.awaitClose()
	}
	harness.Eventually(t, "their goroutines have ended", func() bool { return metric(e, "go_goroutines") < before+10 })
}

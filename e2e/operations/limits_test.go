//go:build e2e

package operations

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

var fullLoad = flag.Bool("full-load", false, "send 200 mints, and 200 validations with a large catalog, and check the memory. Not with -race")

func load() int {
	if *fullLoad {
		return 200
	}
	return 20
}

// sendAtOnce returns a function that waits until all answers have come whole, with that status.
func sendAtOnce(e *harness.Env, n int, request func() sandbox.Request, status int) (wait func()) {
	var clients sync.WaitGroup
	for range n {
		clients.Go(func() {
			if _, err := e.Client.Expect(e.T.Context(), request(), status); err != nil {
				e.T.Errorf("%.300v", err)
			}
		})
	}
	return clients.Wait
}

func bodyHas(r *http.Request, text string) bool {
	body, _ := io.ReadAll(r.Body) // Keystone refuses what is cut short.
	r.Body = io.NopCloser(bytes.NewReader(body))
	return bytes.Contains(body, []byte(text))
}

func TestOneGrantsMintsWaitTheirTurnAndKeepNobodyElseWaiting(t *testing.T) {
	t.Parallel()
	e, follow := behindRelay(t, func(c *config.Config) { c.OAuth.RateLimit = 0 })
	loud, quiet, ended := e.Delegation(), e.Delegation(), e.Delegation()
	trustID, limit := e.Trusts(loud.User.ID)[0].ID, e.Proxy.Config.Keystone.MaxConcurrentMints
	var sent atomic.Int32
	release := make(chan struct{})
	follow(func(_ http.ResponseWriter, r *http.Request) bool {
		if bodyHas(r, trustID) {
			sent.Add(1)
			select {
			case <-release:
			case <-t.Context().Done():
			}
		}
		return false
	})
	loudDone := sendAtOnce(e, load(), loud.Mint, http.StatusCreated)
	awaitSeries(e, series{"queued_mints": float64(load() - limit)})

	e.Token(sandbox.Login(quiet.User, sandbox.Unscoped))
	e.ExpectRevoked(sandbox.RevokeAccessToken(e.Admin.Token, ended.User.ID, ended.Access.Key), func() bool { return len(e.Trusts(ended.User.ID)) == 0 })
	harness.Equal(t, "mints at Keystone", int(sent.Load()), limit)

	quietDone := sendAtOnce(e, 1, quiet.Mint, http.StatusCreated)
	awaitSeries(e, series{"queued_mints": float64(load() - limit + 1)})
	release <- struct{}{}
	quietDone()
	close(release)
	loudDone()
}

// withLargeCatalog answers for tokens with Keystone's first answer of each sort, and 5 MB more in its catalog.
// So Keystone's own speed plays no part.
func withLargeCatalog(t *testing.T) rule {
	const entry = `{"type":"compute","endpoints":[{"interface":"public","url":"https://compute.cloud.example/v2.1"}]},`
	keystone := toKeystone(t)
	var answers sync.Map
	return func(w http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path != sandbox.TokensPath || bodyHas(r, "password") {
			return false
		}
		first, _ := answers.LoadOrStore(r.URL.RawQuery+r.Header.Get("X-Auth-Token")+r.Header.Get("X-Subject-Token"), sync.OnceValue(func() *httptest.ResponseRecorder {
			answer := httptest.NewRecorder()
			keystone.ServeHTTP(answer, r)
			start := regexp.MustCompile(`"catalog": ?\[`)
			answer.Body = bytes.NewBuffer(start.ReplaceAllLiteral(answer.Body.Bytes(), []byte(`"catalog":[`+strings.Repeat(entry, 5<<20/len(entry)))))
			return answer
		}))
		answer := first.(func() *httptest.ResponseRecorder)()
		w.Header().Set("X-Subject-Token", answer.Header().Get("X-Subject-Token"))
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Content-Length", strconv.Itoa(answer.Body.Len()))
		w.WriteHeader(answer.Code)
		_, _ = w.Write(answer.Body.Bytes())
		return true
	}
}

// expectAllWhole sends n requests at once, and wants every answer whole. The proxy rightly cuts off
// a client that reads for too long while others wait. If that may have happened, all n are sent again.
func expectAllWhole(e *harness.Env, n int, request func() sandbox.Request, status int) {
	e.T.Helper()
	const readerPatience = 3 * time.Second
	// Checking each of these answers against the API's description would take minutes.
	client := sandbox.NewClient(e.Client.URL)
	harness.Eventually(e.T, "no answer is cut off", func() bool {
		var clients sync.WaitGroup
		var again atomic.Bool
		for range n {
			clients.Go(func() {
				start := time.Now()
				_, err := client.Expect(e.T.Context(), request(), status)
				cutOff := errors.Is(err, syscall.ECONNRESET) || errors.Is(err, io.ErrUnexpectedEOF)
				if took := time.Since(start); cutOff && took >= readerPatience {
					e.T.Logf("cut off after %s: %.300v", took, err)
					again.Store(true)
				} else if err != nil {
					e.T.Errorf("%.300v", err)
				}
			})
		}
		clients.Wait()
		return !again.Load()
	})
}

func TestTokensWithALargeCatalogWaitForMemoryAndNoneIsCutOff(t *testing.T) {
	t.Parallel()
	// With no limit on mints, memory alone holds them back.
	e, follow := behindRelay(t, func(c *config.Config) { c.OAuth.RateLimit, c.Keystone.MaxConcurrentMints = 0, 0 })
	d := e.Delegation()
	follow(withLargeCatalog(t))
	minted := e.Expect(d.Mint(), http.StatusCreated)
	if len(minted.Body) < 5e6 {
		t.Fatalf("the token has only %d bytes", len(minted.Body))
	}
	token := minted.Header.Get("X-Subject-Token")
	for name, r := range map[string]sandbox.Request{
		"an ordinary token":           sandbox.Validate(e.Admin.Token, d.User.Token),
		"a delegated token":           sandbox.Validate(e.Admin.Token, token),
		"a delegated token, its user": sandbox.Validate(d.User.Token, token),
	} {
		expectAllWhole(e, load(), func() sandbox.Request { return r }, http.StatusOK)
		t.Logf("after validating %s: at most %d MB", name, e.PeakMemory()/1e6)
	}
	expectAllWhole(e, load()/2, d.Mint, http.StatusCreated)
	t.Logf("after the mints: at most %d MB", e.PeakMemory()/1e6)
	reusing := startWith(e, func(c *config.Config) { c.OAuth.TokenReuse = time.Minute })
	expectAllWhole(reusing, load()/2, d.Mint, http.StatusCreated)
	t.Logf("with token_reuse: at most %d MB", reusing.PeakMemory()/1e6)
	if *fullLoad && max(e.PeakMemory(), reusing.PeakMemory()) > 256e6 {
		t.Error("that is over 256 MB")
	}
}

func TestIdleConnectionsCannotUseUpTheOpenFiles(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	p := e.Proxy
	p.Path, p.Args = "sh", append([]string{"-c", `ulimit -n 1024 && exec "$0" "$@"`, p.Path}, p.Args...)
	p.Config.HTTP.ReadHeaderTimeout = 2 * harness.Patience
	harness.Check(t, p.Reconfigure(t.Context(), func(*config.Config) {}))
	e.AwaitLog("http.max_connections does not fit the limit on open files")
	for range 1100 {
		idle := harness.Must(new(net.Dialer).DialContext(t.Context(), "tcp", p.Config.Listen))(t)
		defer idle.Close()
	}
	e.AwaitLog("connections are at their limit")
	e.At(p.AdminURL).Expect(get("/healthz"), http.StatusOK)
	takeEveryStep(e)
	if strings.Contains(p.Log(), "too many open files") {
		t.Error("the files ran out")
	}
}

func TestCONNECTIsRefusedAndNeverForwarded(t *testing.T) {
	t.Parallel()
	e, follow := behindRelay(t)
	follow(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodConnect {
			t.Errorf("Keystone got CONNECT %s", r.RequestURI)
		}
		return false
	})
	for _, target := range []string{strings.TrimPrefix(e.Proxy.Config.Keystone.URL, "http://"), "/v3", sandbox.TokensPath, sandbox.ConsumersPath} {
		c := harness.Must(new(net.Dialer).DialContext(t.Context(), "tcp", e.Proxy.Config.Listen))(t)
		defer c.Close()
		fmt.Fprintf(c, "CONNECT %s HTTP/1.1\r\nHost: %s\r\nConnection: close\r\n\r\n", target, e.Proxy.Config.Listen)
		if answer := string(harness.Must(io.ReadAll(c))(t)); !strings.HasPrefix(answer, "HTTP/1.1 405 ") || !strings.Contains(answer, "\r\nAllow: ") {
			t.Errorf("CONNECT %s: %s", target, answer)
		}
	}
}

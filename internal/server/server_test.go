package server

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/internal/config"
)

// patience is for a busy machine. Time-outs that are not under test are longer.
const patience = time.Minute

// running is a Server whose handler answers with the length of the body. On
// /hold it first waits for release, on /endless its answer never ends, and on
// /refuse it reads nothing. /list streams a large answer, and /buffered writes it at once.
// /whole first reads it as one of Keystone's.
type running struct {
	t             *testing.T
	Listen        string `json:"listen"`
	AdminListen   string `json:"admin_listen"`
	held, release chan struct{}
	cutOff        chan struct{}
	stop          context.CancelFunc
	ended         chan error
}

func (r *running) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	switch req.URL.Path {
	case "/hold":
		r.held <- struct{}{}
		select {
		case <-r.release:
		case <-req.Context().Done():
		}
	case "/refuse-and-read":
		// So does an upload to Keystone that outlives Keystone's refusal.
		w.WriteHeader(http.StatusRequestEntityTooLarge)
		_ = http.NewResponseController(w).Flush()
		_ = req.Body.Close()
		_, _ = req.Body.Read(make([]byte, 1))
		return
	case "/refuse":
		w.WriteHeader(http.StatusRequestEntityTooLarge)
		return
	case "/list":
		for range listSize / listChunk {
			_, _ = w.Write(make([]byte, listChunk))
		}
		return
	case "/buffered":
		if _, err := w.Write(make([]byte, listSize)); err != nil {
			r.held <- struct{}{}
		}
		return
	case "/whole":
		body, _ := readWhole(req.Context(), listSize, true) // The client sees a short one.
		_, _ = w.Write(body)
		return
	case "/endless":
		for chunk := make([]byte, 64<<10); ; {
			if _, err := w.Write(chunk); err != nil {
				close(r.cutOff)
				return
			}
		}
	}
	n, err := io.Copy(io.Discard, req.Body)
	if err != nil {
		w.WriteHeader(http.StatusBadRequest)
	}
	fmt.Fprint(w, n)
}

func start(t *testing.T, change func(*config.HTTP)) *running {
	t.Parallel()
	cfg := config.Config{Listen: "127.0.0.1:0", AdminListen: "127.0.0.1:0", HTTP: config.HTTP{
		ReadHeaderTimeout: time.Hour, StallTimeout: time.Hour, IdleTimeout: time.Hour, ShutdownTimeout: time.Hour, MaxConnections: 100,
	}}
	change(&cfg.HTTP)
	r := &running{t: t, held: make(chan struct{}, 100), release: make(chan struct{}), cutOff: make(chan struct{}), ended: make(chan error, 1)}
	var ctx context.Context
	ctx, r.stop = context.WithCancel(t.Context())
	logs, log := io.Pipe()
	go func() {
		r.ended <- (&Server{Config: cfg, Public: r, Metrics: http.NotFoundHandler(), Log: zerolog.New(log)}).Run(ctx)
		_ = log.Close()
	}()
	if err := json.NewDecoder(logs).Decode(r); err != nil {
		t.Fatal(err, <-r.ended)
	}
	go func() { _, _ = io.Copy(io.Discard, logs) }()
	return r
}

type client struct {
	net.Conn
	t      *testing.T
	reader *bufio.Reader
}

func (r *running) dial(address, firstBytes string) client {
	r.t.Helper()
	c, err := new(net.Dialer).DialContext(r.t.Context(), "tcp", address)
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { _ = c.Close() })
	_ = c.SetDeadline(time.Now().Add(patience))
	return client{c, r.t, bufio.NewReader(c)}.send(firstBytes)
}

func get(path string) string { return "GET " + path + " HTTP/1.1\r\nHost: h\r\n\r\n" }

func post(length int) string {
	return fmt.Sprintf("POST / HTTP/1.1\r\nHost: h\r\nContent-Length: %d\r\n\r\n", length)
}

func (c client) send(text string) client {
	_, _ = io.WriteString(c, text) // A failure shows in what is read next.
	return c
}

// answer returns the status, and whether the server will close the connection.
func (c client) answer() (status int, closing bool) {
	c.t.Helper()
	resp, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		c.t.Fatal("no answer: ", err)
	}
	defer resp.Body.Close()
	return resp.StatusCode, resp.Close
}

func (c client) expectOK() client {
	c.t.Helper()
	if got, _ := c.answer(); got != http.StatusOK {
		c.t.Fatalf("got %d", got)
	}
	return c
}

func (c client) expectClosed() {
	c.t.Helper()
	if _, err := io.Copy(io.Discard, c.reader); errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatal("the connection stays open")
	}
}

func (c client) drip() client {
	go func() {
		for err := error(nil); err == nil; time.Sleep(20 * time.Millisecond) {
			_, err = io.WriteString(c, "a")
		}
	}()
	return c
}

func (r *running) awaitUnready() {
	for status := http.StatusOK; status != http.StatusServiceUnavailable; time.Sleep(time.Millisecond) {
		status, _ = r.dial(r.AdminListen, get("/readyz")).answer()
	}
}

var slowClients = map[string]func(*running) client{
	"silent":        func(r *running) client { return r.dial(r.Listen, "") },
	"idle":          func(r *running) client { return r.dial(r.Listen, get("/")).expectOK() },
	"drips headers": func(r *running) client { return r.dial(r.Listen, "GET / HTTP/1.1\r\nX: ").drip() },
	"drips a body":  func(r *running) client { return r.dial(r.Listen, post(100_000)).drip() },
	"stops in a body": func(r *running) client {
		return r.dial(r.Listen, post(1_000_000)+strings.Repeat("a", 100_000))
	},
}

func TestTimeOutsEndEveryKindOfSlowClient(t *testing.T) {
	const short = 500 * time.Millisecond
	for name, connect := range slowClients {
		t.Run(name, func(t *testing.T) {
			connect(start(t, func(c *config.HTTP) {
				if c.StallTimeout, c.IdleTimeout = short, short; name == "silent" || name == "drips headers" {
					c.ReadHeaderTimeout = short
				}
			})).expectClosed()
		})
	}
	t.Run("reads nothing", func(t *testing.T) {
		r := start(t, func(c *config.HTTP) { c.StallTimeout = short })
		r.dial(r.Listen, get("/endless"))
		<-r.cutOff
	})
}

func TestNeitherHTTP2NorTheProxyProtocolIsServed(t *testing.T) {
	r := start(t, func(*config.HTTP) {})
	if status, _ := r.dial(r.Listen, "PROXY TCP4 192.0.2.7 192.0.2.1 51234 443\r\n"+get("/")).answer(); status != http.StatusBadRequest {
		t.Errorf("after a PROXY line: %d", status)
	}
	var onlyHTTP2 http.Protocols
	onlyHTTP2.SetUnencryptedHTTP2(true)
	req, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+r.Listen, nil)
	if resp, err := (&http.Transport{Protocols: &onlyHTTP2}).RoundTrip(req); err == nil {
		_ = resp.Body.Close()
		t.Errorf("HTTP/2 is answered with %d", resp.StatusCode)
	}
}

func TestABodyThatKeepsMovingMayOutlastTheStallTimeout(t *testing.T) {
	const stall = 2 * time.Second
	r := start(t, func(c *config.HTTP) { c.StallTimeout = stall })
	upload := func() (_ client, keptMoving bool) {
		last := time.Now()
		c := r.dial(r.Listen, post(25*1000))
		for range 25 {
			c.send(strings.Repeat("a", 1000))
			time.Sleep(100 * time.Millisecond)
			now := time.Now()
			if now.Sub(last) > stall/2 {
				return c, false
			}
			last = now
		}
		return c, true
	}
	// An upload that a busy machine has held up shows nothing.
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		if c, keptMoving := upload(); keptMoving {
			c.expectOK()
			return
		}
	}
	t.Fatal("the machine held up every upload")
}

// Python's clients read nothing before they have sent all.
func TestAClientThatIsStillSendingGetsItsRefusal(t *testing.T) {
	r := start(t, func(*config.HTTP) {})
	const size = 16 << 20
	for _, path := range []string{"/refuse", "/refuse-and-read"} {
		for _, connection := range []string{"close", "keep-alive"} {
			c := r.dial(r.Listen, fmt.Sprintf("POST %s HTTP/1.1\r\nHost: h\r\nConnection: %s\r\nContent-Length: %d\r\n\r\n", path, connection, size))
			if _, err := c.Write(make([]byte, size)); err != nil {
				t.Fatalf("%s with Connection: %s: %v", path, connection, err)
			}
			if status, _ := c.answer(); status != http.StatusRequestEntityTooLarge {
				t.Errorf("%s with Connection: %s: the status is %d", path, connection, status)
			}
		}
	}
}

func TestAtTheLimitASlowClientMakesRoomAndARequestInFlightDoesNot(t *testing.T) {
	for name, connect := range slowClients {
		t.Run(name, func(t *testing.T) {
			r := start(t, func(c *config.HTTP) { c.MaxConnections = 2 })
			inFlight := r.dial(r.Listen, get("/hold"))
			<-r.held
			slow := connect(r)
			r.dial(r.Listen, get("/")).expectOK()
			slow.expectClosed()
			close(r.release)
			inFlight.expectOK()
		})
	}
	t.Run("reads nothing", func(t *testing.T) {
		r := start(t, func(c *config.HTTP) { c.MaxConnections = 1 })
		r.dial(r.Listen, get("/endless"))
		r.dial(r.Listen, get("/")).expectOK()
		<-r.cutOff
	})
}

func TestAtTheLimitABusyClientIsAskedToLeave(t *testing.T) {
	r := start(t, func(c *config.HTTP) { c.MaxConnections = 1 })
	busy := r.dial(r.Listen, get("/")).expectOK()
	waiting := r.dial(r.Listen, get("/"))
	for closing := false; !closing; {
		if _, err := busy.send(get("/")).reader.Peek(1); errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatal("the busy client keeps its place")
		} else if err != nil {
			break // A busy machine made it a slow client.
		}
		_, closing = busy.answer()
	}
	waiting.expectOK()
}

func TestBeyondTheLimitClientsWaitAndADrainStillServesThem(t *testing.T) {
	r := start(t, func(c *config.HTTP) { c.MaxConnections = 1 })
	var clients []client
	for range 10 {
		clients = append(clients, r.dial(r.Listen, get("/hold")))
	}
	<-r.held
	select {
	case <-r.held:
		t.Fatal("a second request is handled")
	case <-time.After(grace + 200*time.Millisecond):
	}
	r.stop()
	<-r.held
	close(r.release)
	for _, c := range clients {
		c.expectOK()
	}
	if err := <-r.ended; err != nil {
		t.Error(err)
	}
}

func TestADrainFailsReadinessFirstAndKeepsAccepting(t *testing.T) {
	r := start(t, func(c *config.HTTP) { c.ShutdownDelay = time.Hour })
	r.dial(r.AdminListen, get("/readyz")).expectOK()
	r.stop()
	r.awaitUnready()
	r.dial(r.AdminListen, get("/healthz")).expectOK()
	if status, closing := r.dial(r.Listen, get("/")).answer(); status != 200 || !closing {
		t.Errorf("got %d, closing: %t", status, closing)
	}
}

func TestADrainFinishesRequestsThatHaveOnlyBegunAndClosesIdleConnections(t *testing.T) {
	r := start(t, func(*config.HTTP) {})
	inHeaders, inBody := r.dial(r.Listen, "GET / HTTP/1.1\r\n"), r.dial(r.Listen, post(2)+"a")
	idle, silent := r.dial(r.Listen, get("/")).expectOK(), r.dial(r.Listen, "")
	r.stop()
	idle.expectClosed()
	silent.expectClosed()
	inHeaders.send("Host: h\r\n\r\n").expectOK()
	inBody.send("a").expectOK()
	if err := <-r.ended; err != nil {
		t.Error(err)
	}
}

func TestADrainEndsAtItsDeadlineAndSaysWhatWasCutOff(t *testing.T) {
	r := start(t, func(c *config.HTTP) { c.ShutdownTimeout = 100 * time.Millisecond })
	stuck := r.dial(r.Listen, get("/hold"))
	<-r.held
	r.stop()
	if err := <-r.ended; err == nil || !strings.HasSuffix(err.Error(), "http.shutdown_timeout: 1") {
		t.Errorf("got %v", err)
	}
	stuck.expectClosed()
}

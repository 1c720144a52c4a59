package server

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/config"
)

const listSize, listChunk = 10 << 20, 32 << 10

func TestUnfinishedRequestsBeyondTheBudgetAreClosedAndSmallOnesGoOn(t *testing.T) {
	for name, c := range map[string]struct {
		start string
		held  int
	}{
		"bodies":  {post(110<<10+1) + strings.Repeat("a", 110<<10), 110 << 10},
		"headers": {"GET / HTTP/1.1\r\nX: " + strings.Repeat("a", 60<<10), headerGrowth * 60 << 10},
		"fields":  {strings.Replace(post(1), "Host", strings.Repeat("a:"+strings.Repeat("b", 600)+"\r\n", 90)+"Host", 1), 90 * (600 + fieldCost)},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, func(c *config.HTTP) { c.MaxConnections = 1000 })
			slowLogin := r.dial(r.Listen, post(2)+"a")
			const excess = 20
			count := memoryBudget/c.held + excess
			closed := make(chan bool, count)
			for range count {
				upload := r.dial(r.Listen, c.start)
				go func() {
					_, err := io.Copy(io.Discard, upload.reader)
					closed <- !errors.Is(err, os.ErrDeadlineExceeded)
				}()
			}
			for i := range excess {
				if !<-closed {
					t.Fatalf("only %d of %d were closed", i, count)
				}
			}
			r.dial(r.Listen, post(1)+"a").expectOK()
			slowLogin.send("a").expectOK()
		})
	}
}

func TestSmallUnfinishedRequestsDoNotCloseALoginOnAnIdleConnection(t *testing.T) {
	r := start(t, func(c *config.HTTP) { c.MaxConnections = 1000 })
	pooled := r.dial(r.Listen, get("/")).expectOK()
	time.Sleep(grace)
	// Each is small enough to be spared for its first second, and together they exceed the budget.
	for range memoryBudget/(headerGrowth*smallRequest) + 50 {
		r.dial(r.Listen, "GET / HTTP/1.1\r\nX: "+strings.Repeat("a", smallRequest-100))
	}
	r.dial(r.Listen, get("/")).expectOK()
	pooled.send(post(1) + "a").expectOK()
}

func TestARequestWithVeryManyHeaderFieldsIsRefused(t *testing.T) {
	r := start(t, func(*config.HTTP) {})
	for fields, want := range map[int]int{100: http.StatusOK, 101: http.StatusRequestHeaderFieldsTooLarge} {
		if got, _ := r.dial(r.Listen, strings.Replace(get("/"), "Host", strings.Repeat("a:\r\n", fields)+"Host", 1)).answer(); got != want {
			t.Errorf("%d fields: got %d, want %d", fields, got, want)
		}
	}
}

func TestFinishedRequestsLeaveNothingInTheBudget(t *testing.T) {
	r := start(t, func(*config.HTTP) {})
	body := strings.Repeat("a", heldBody)
	waiting, busy := r.dial(r.Listen, post(heldBody+1)+body), r.dial(r.Listen, "")
	for range memoryBudget/heldBody + 10 {
		busy.send(post(heldBody) + body).expectOK()
	}
	waiting.send("a").expectOK()
}

func TestAnswersThatNobodyReadsCountInTheBudget(t *testing.T) {
	r := start(t, func(*config.HTTP) {})
	for range memoryBudget / heldAnswer {
		r.dial(r.Listen, get("/buffered"))
	}
	for deadline := time.Now().Add(patience); len(r.held) == 0; time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("no answer was cut off")
		}
		r.dial(r.Listen, get("/")).expectOK().Close()
	}
}

func TestASlowAndSteadyReaderGetsAllOfALargeAnswer(t *testing.T) {
	const stall = 3 * time.Second
	r := start(t, func(c *config.HTTP) { c.StallTimeout = stall })
	c := r.dial(r.Listen, "")
	if err := c.Conn.(*net.TCPConn).SetReadBuffer(64 << 10); err != nil {
		t.Fatal(err)
	}
	resp, err := http.ReadResponse(c.send(get("/list")).reader, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	var total int64
	// At this rate the kernel wakes the writer less often than the time-out.
	for end := time.Now().Add(2 * stall); time.Now().Before(end); time.Sleep(100 * time.Millisecond) {
		n, _ := io.CopyN(io.Discard, resp.Body, 16<<10) // a failure shows below
		total += n
	}
	if n, err := io.Copy(io.Discard, resp.Body); err != nil || total+n != listSize {
		t.Fatalf("got %d bytes, %v", total+n, err)
	}
}

func TestTheProbesAnswerOptionsAsTheyDoGet(t *testing.T) {
	r := start(t, func(c *config.HTTP) { c.ShutdownDelay = patience })
	options := func(path string) client {
		return r.dial(r.AdminListen, fmt.Sprintf("OPTIONS %s HTTP/1.0\r\n\r\n", path))
	}
	options("/healthz").expectOK()
	options("/readyz").expectOK()
	r.stop()
	r.awaitUnready()
	if status, _ := options("/readyz").answer(); status != http.StatusServiceUnavailable {
		t.Errorf("in a drain: %d", status)
	}
}

//go:build e2e

package operations

import (
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func pipeLog(e *harness.Env) *sandbox.LogPipe {
	pipe := harness.Must(e.Proxy.PipeLog(e.T.Context()))(e.T)
	e.T.Cleanup(pipe.Close)
	return pipe
}

// refuseUntilDropped fills the log's room for routine events, which takes about 10,000
// refusals. It is bounded by a count, since a busy machine may need any time for them.
func refuseUntilDropped(e *harness.Env) {
	e.T.Helper()
	const batch, most = 1000, 30_000
	client := sandbox.NewClient(e.Proxy.URL)
	client.HTTP.Transport = &http.Transport{} // One connection serves them all.
	defer client.HTTP.CloseIdleConnections()
	for sent := 0; scrape(e)[`log_lines_dropped_total{kind="routine"}`] == 0; sent += batch {
		if sent >= most {
			e.T.Fatalf("%d refusals, and no event was dropped", sent)
		}
		for range batch {
			harness.Must(client.Expect(e.T.Context(), get("/v3/OS-OAUTH1/nothing"), http.StatusNotFound))(e.T)
		}
	}
}

func TestALogThatFailsStopsNoRequestNorTheExit(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]func(*harness.Env){
		"nobody reads the pipe": func(e *harness.Env) { e.T.Cleanup(pipeLog(e).Stall()) },
		"the reader has exited": func(e *harness.Env) { pipeLog(e).Close() },
		"the disk is full": func(e *harness.Env) {
			e.Proxy.Output = harness.Must(os.OpenFile("/dev/full", os.O_WRONLY, 0))(e.T)
			harness.Check(e.T, e.Proxy.Restart(e.T.Context()))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			e, follow := behindRelay(t)
			fault(e)
			takeEveryStep(e)
			awaitSeries(e, series{"log_stuck": 1})

			// The breaker logs under its lock as it opens and closes.
			follow(func(w http.ResponseWriter, _ *http.Request) bool {
				w.WriteHeader(http.StatusBadGateway)
				return true
			})
			harness.Eventually(t, "the breaker opens", func() bool { return e.Do(get("/v3")).Status == http.StatusServiceUnavailable })
			follow(nil)
			awaitSeries(e, series{"keystone_breaker_state": 0})
			e.Token(sandbox.Login(e.User(), sandbox.Unscoped))

			if err := e.Proxy.Terminate(t.Context()); err == nil || err.Error() != "exit status 1" {
				t.Errorf("with events of changes unwritten, the proxy ended with %v", err)
			}
		})
	}
}

func TestAStuckLogDropsRefusalsThenStopsNewGrantsAndLosesNoRevocation(t *testing.T) {
	t.Parallel()
	e, follow := behindRelay(t)
	pipe := pipeLog(e)
	d := e.Delegation()
	waiting, approved := e.RequestToken(d.Consumer, d.User.ProjectID), e.RequestToken(d.Consumer, d.User.ProjectID)
	verifier := e.Authorize(d.User, approved)
	resume := pipe.Stall()
	defer resume()

	refuseUntilDropped(e)
	e.Delegate(d.Consumer, d.User)

	// The relay repeats Keystone's word on the admin's token, which makes a thousand changes quick.
	admin := e.Direct().Expect(sandbox.Validate(e.Admin.Token, e.Admin.Token), http.StatusOK).Body
	follow(func(w http.ResponseWriter, r *http.Request) bool {
		if r.Header.Get("X-Subject-Token") != e.Admin.Token {
			return false
		}
		_, _ = w.Write(admin)
		return true
	})
	const changes = 1200
	update := sandbox.CreateConsumer(e.Admin.Token, "renamed")
	update.Method, update.Path = http.MethodPatch, update.Path+"/"+d.Consumer.Key
	for range changes {
		e.Expect(update, http.StatusOK)
	}
	for _, step := range []sandbox.Request{sandbox.Authorize(d.User.Token, waiting.Key, "member"), sandbox.Exchange(d.Consumer, approved, verifier)} {
		if message := e.Refused(step, http.StatusServiceUnavailable); !strings.Contains(message, "audit log") {
			t.Errorf("%s: %s", step.Path, message)
		}
	}
	e.Token(d.Mint())
	e.Expect(d.Revoke(), http.StatusNoContent)
	e.Refused(d.Mint(), http.StatusUnauthorized)

	resume()
	awaitSeries(e, series{"log_stuck": 0, `log_lines_dropped_total{kind="change"}`: 0, `refusals_total{reason="log_stuck"}`: 2})
	e.AwaitLog("the log was stuck")
	e.Exchange(d.Consumer, approved, verifier)
	e.Exchange(d.Consumer, waiting, e.Authorize(d.User, waiting))
	harness.Eventually(t, "the pipe is read", func() bool { return strings.Count(e.Proxy.Log(), `"audit":"exchanged"`) == 4 })
	harness.Equal(t, "updates", strings.Count(e.Proxy.Log(), `"audit":"consumer_updated"`), changes)
	harness.Equal(t, "revocations", strings.Count(e.Proxy.Log(), `"audit":"revoked"`), 1)
}

func TestSIGHUPLosesNoRequest(t *testing.T) {
	t.Parallel()
	const requests = 100
	e, follow := behindRelay(t)
	arrived, release := make(chan struct{}, requests), make(chan struct{})
	follow(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path != "/held" {
			return false
		}
		arrived <- struct{}{}
		select {
		case <-release:
		case <-r.Context().Done():
		}
		return true
	})
	wait := sendAtOnce(e, requests, func() sandbox.Request { return get("/held") }, http.StatusOK)
	for range requests {
		<-arrived
	}
	e.Proxy.Signal(syscall.SIGHUP)
	e.AwaitLog("SIGHUP changes nothing")
	close(release)
	wait()
	harness.Check(t, e.Proxy.Terminate(t.Context()))
}

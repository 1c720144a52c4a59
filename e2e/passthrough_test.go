//go:build e2e

package e2e

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// ordinaryTraffic is what crosses the proxy in a cloud that never uses OAuth.
func ordinaryTraffic(admin string, user sandbox.User) map[string]sandbox.Request {
	wrong := user
	wrong.Password = "wrong"
	return map[string]sandbox.Request{
		"versions":                  sandbox.Get("", "/"),
		"version 3":                 sandbox.Get("", "/v3"),
		"a query":                   sandbox.Get(admin, "/v3/users?name="+user.Name+"&enabled=true"),
		"a project":                 sandbox.Get(user.Token, "/v3/projects/"+user.ProjectID),
		"HEAD":                      call(http.MethodHead, "/v3/users/"+user.ID, admin, ""),
		"a change":                  call(http.MethodPatch, "/v3/projects/"+user.ProjectID, admin, `{"project":{"description":"oauth1 é"}}`),
		"no token":                  sandbox.Get("", "/v3/users"),
		"forbidden":                 sandbox.Get(user.Token, "/v3/users"),
		"not found":                 sandbox.Get(admin, "/v3/nothing"),
		"the user's trusts":         sandbox.Get(user.Token, "/v3/OS-TRUST/trusts?trustor_user_id="+user.ID),
		"a wrong password":          sandbox.Login(wrong, sandbox.Unscoped),
		"a login that is not JSON":  call(http.MethodPost, sandbox.TokensPath, "", `{"auth":`),
		"a validation":              sandbox.Validate(admin, user.Token),
		"a validation by itself":    sandbox.Validate(user.Token, user.Token).WithPath(sandbox.TokensPath + "?nocatalog"),
		"a validation by HEAD":      sandbox.Validate(admin, user.Token).WithMethod(http.MethodHead),
		"a validation of a bad one": sandbox.Validate(admin, "not-a-token"),
	}
}

func TestKeystoneAnswersTheSameThroughTheProxy(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	lasting := func(resp *sandbox.Response) http.Header {
		header := resp.Header.Clone()
		if ids := header.Values("X-Openstack-Request-Id"); len(ids) > 0 {
			header.Set("X-Openstack-Request-Id", fmt.Sprint(len(ids), " of them"))
		}
		header.Del("Date")
		header.Del("Connection")
		// Keystone lists the methods in any order.
		header["Allow"] = sorted(strings.Split(header.Get("Allow"), ", ")...)
		return header
	}
	for name, r := range ordinaryTraffic(e.Admin.Token, e.User()) {
		t.Run(name, func(t *testing.T) {
			r = r.WithHeader("Host", strings.TrimPrefix(e.Client.URL, "http://"))
			// Keystone builds its links with the scheme that the client used, also where it has TLS itself.
			want, got := e.For(t).Direct().Do(r.WithHeader("X-Forwarded-Proto", "http")), e.For(t).Do(r)
			harness.Equal(t, "status", got.Status, want.Status)
			harness.Equal(t, "headers", lasting(got), lasting(want))
			// Keystone lists a token's roles in any order, unless its cache holds the token.
			if got.Status == http.StatusOK && r.Method == http.MethodGet && strings.HasPrefix(r.Path, sandbox.TokensPath) {
				harness.Equal(t, "token", description(t, got), description(t, want))
			} else {
				harness.Equal(t, "body", string(got.Body), string(want.Body))
			}
		})
	}
}

// Keystone refuses such a body unread, and uWSGI then resets the connection.
func TestKeystonesRefusalOfALargeBodyAlwaysReachesTheClient(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	for _, size := range []int{120 << 10, 1 << 20} {
		large := call(http.MethodPost, "/v3/regions", e.Admin.Token, `{"region":{"description":"`+strings.Repeat("x", size)+`"}}`)
		for range 40 {
			e.Expect(large, http.StatusRequestEntityTooLarge)
		}
	}
}

func TestOrdinaryTrafficMakesNoRedisCall(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d, redis := e.Delegation(), e.RedisClient()
	callsDuring := func(r sandbox.Request) int {
		harness.Check(t, redis.ConfigResetStat(t.Context()).Err())
		if resp := e.Do(r); resp.Status >= http.StatusInternalServerError {
			t.Fatalf("%s %s: %s", r.Method, r.Path, resp)
		}
		stats := harness.Must(redis.Info(t.Context(), "commandstats").Result())(t)
		return strings.Count(stats, "cmdstat_") - strings.Count(stats, "cmdstat_config")
	}
	if callsDuring(d.Mint()) == 0 {
		t.Fatal("the count misses the calls of an OAuth login")
	}

	user := d.User
	traffic := func() map[string]sandbox.Request {
		login := sandbox.Login(user, sandbox.ProjectScope(user.ProjectID))
		user.Token = e.Direct().Token(login).ID // New each time, so that no cache hides a call.
		requests := ordinaryTraffic(e.Admin.Token, user)
		requests["a password login"] = login
		requests["a token login"] = call(http.MethodPost, sandbox.TokensPath, "", `{"auth":{"identity":{"methods":["token"],"token":{"id":"`+user.Token+`"}}}}`)
		requests["a logout"] = sandbox.Validate(user.Token, user.Token).WithMethod(http.MethodDelete)
		return requests
	}
	for name := range traffic() {
		// The background worker calls Redis now and then, but a request that does would do so always.
		harness.Eventually(t, name+" passes with no Redis call", func() bool { return callsDuring(traffic()[name]) == 0 })
	}
}

// scriptedMark on a request makes the upstream of behindScript answer it.
const scriptedMark = "X-Scripted"

// behindScript starts a proxy whose upstream hands marked requests to script, and the rest to Keystone.
func behindScript(t *testing.T, script http.HandlerFunc) *harness.Env {
	t.Helper()
	keystone := httputil.NewSingleHostReverseProxy(harness.Must(url.Parse(harness.Keystone(t).URL))(t))
	// The proxy may be killed in the middle of a call of its own, which is not worth a line of output.
	keystone.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get(scriptedMark) == "" {
			keystone.ServeHTTP(w, r)
		} else {
			script(w, r)
		}
	}))
	t.Cleanup(upstream.Close)
	return harness.New(t, func(c *config.Config) { c.Keystone.URL = upstream.URL })
}

func TestRequestAndAnswerCrossByteForByteOnPooledConnections(t *testing.T) {
	t.Parallel()
	type arrival struct {
		*http.Request
		body []byte
	}
	arrivals := make(chan arrival, 1)
	answer := http.Header{"Set-Cookie": {"a=1", "b=2"}, "Location": {"http://elsewhere.example/x"}, "Content-Type": {"odd/type"}, "Content-Encoding": {"gzip"}}
	const answerBody = "\x00\xff not gzip { \"a\" :1}\n"
	e := behindScript(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // A short body fails the comparison.
		arrivals <- arrival{r, body}
		maps.Copy(w.Header(), answer)
		w.WriteHeader(http.StatusSeeOther)
		_, _ = io.WriteString(w, answerBody)
	})

	header := http.Header{scriptedMark: {"1"}, "X-Many": {"one", "two"}, "Authorization": {"Negotiate abc"}, "Cookie": {"c=3"}, "User-Agent": {"a client"}}
	login := "{ \"auth\" : {\"identity\":{\"methods\":[\"password\"],\"password\":{\"user\":{\"name\":\"oauth1\"}}}} }\n"
	requests := []sandbox.Request{
		sandbox.Get("token", "/v3/users?b=2&a=1&a=&c&d=%2f+%20&e=x;y&bad=%zz"),
		sandbox.Get("token", "/v3/projects/a%2Fb/tags/%C3%A9%20/"),
		sandbox.Get("token", "//v3//users/x/?"),
		sandbox.Get("", "/healthz"),
		sandbox.Get("", "/metrics"),
		call(http.MethodOptions, "/v3/users", "", ""),
		call("PROPFIND", "/v3/users", "", ""),
		call(http.MethodPut, "/v3/policies/x", "token", strings.Repeat("\x00\xff0123456789", 300_000)),
		call(http.MethodPost, "/v3/users", "token", "b=2&a=1").WithHeader("Content-Type", sandbox.FormType),
		call(http.MethodPost, sandbox.TokensPath+"?nocatalog", "", login),
	}
	connections := map[string]bool{}
	for _, r := range requests {
		sent := harness.Must(e.Client.Build(t.Context(), r))(t)
		maps.Copy(sent.Header, header)
		resp := harness.Must(e.Client.Send(sent))(t)
		if resp.Status != http.StatusSeeOther {
			t.Fatalf("%s %s: %s", r.Method, r.Path, resp)
		}
		got := <-arrivals
		connections[got.RemoteAddr] = true

		harness.Equal(t, "request line", got.Method+" "+got.RequestURI, r.Method+" "+r.Path)
		harness.Equal(t, r.Path+" Host", got.Host, sent.URL.Host)
		harness.Equal(t, r.Path+" has the same body", string(got.body) == r.Body, true)
		harness.Equal(t, r.Path+" length", got.ContentLength, int64(len(r.Body)))
		maps.DeleteFunc(got.Header, func(name string, _ []string) bool {
			return name == "Content-Length" || name == "X-Openstack-Request-Id" || strings.HasPrefix(name, "X-Forwarded-")
		})
		harness.Equal(t, r.Path+" request headers", got.Header, sent.Header)

		for _, name := range []string{"Date", "Content-Length", "X-Openstack-Request-Id"} {
			resp.Header.Del(name)
		}
		harness.Equal(t, r.Path+" answer's headers", resp.Header, answer)
		harness.Equal(t, r.Path+" answer's body", string(resp.Body), answerBody)
	}
	if len(connections) > len(requests)/2 {
		t.Errorf("%d requests in a row took %d connections", len(requests), len(connections))
	}
}

func TestAnAnswerStreamsBeforeItIsComplete(t *testing.T) {
	t.Parallel()
	firstRead := make(chan struct{})
	e := behindScript(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "first\n")
		_ = http.NewResponseController(w).Flush()
		select {
		case <-firstRead:
			_, _ = io.WriteString(w, "second\n")
		case <-r.Context().Done():
		}
	})
	req := harness.Must(e.Client.Build(t.Context(), sandbox.Get("token", "/v3/users").WithHeader(scriptedMark, "1")))(t)
	resp, err := e.Client.HTTP.Do(req)
	harness.Check(t, err)
	defer resp.Body.Close()
	body := bufio.NewReader(resp.Body)
	harness.Equal(t, "the start", harness.Must(body.ReadString('\n'))(t), "first\n")
	close(firstRead)
	harness.Equal(t, "the rest", string(harness.Must(io.ReadAll(body))(t)), "second\n")
}

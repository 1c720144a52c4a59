//go:build e2e

package clients

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const maxBody = 112 << 10

func TestEachLimitAdmitsItsValueAndRefusesOneMore(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	sign := func() sandbox.Request { return sandbox.RequestToken(d.Consumer, d.User.ProjectID) }
	x := func(n int) string { return strings.Repeat("x", n) }
	for name, limit := range map[string]struct {
		value, within, beyond int
		request               func(n int) sandbox.Request
	}{
		"a body": {maxBody, 201, 413, func(n int) sandbox.Request {
			r := d.Mint()
			return r.WithBody(r.Body + strings.Repeat(" ", n-len(r.Body)))
		}},
		"nesting": {32, 201, 400, func(n int) sandbox.Request {
			r := d.Mint()
			return r.WithBody(`{"x":` + strings.Repeat("[", n-1) + strings.Repeat("]", n-1) + "," + r.Body[1:])
		}},
		"parameters": {200, 201, 400, func(n int) sandbox.Request {
			r := sign()
			return withSuffix(r, "?"+strings.Repeat("a&", n-len(r.OAuth.Params)-1))
		}},
		"the Authorization header": {8 << 10, 201, 400, func(n int) sandbox.Request {
			r := sign()
			header := harness.Must(e.Client.Build(t.Context(), r))(t).Header.Get("Authorization") + ", realm="
			r.OAuth = sandbox.Signing{}
			return r.WithHeader("Authorization", header+x(n-len(header)))
		}},
		"a nonce":      {255, 201, 400, func(n int) sandbox.Request { return sign().With("oauth_nonce", x(n)) }},
		"a callback":   {2048, 201, 400, func(n int) sandbox.Request { return sign().With("oauth_callback", "https://a.example/"+x(n-18)) }},
		"a project id": {64, 201, 400, func(n int) sandbox.Request { return sandbox.RequestToken(d.Consumer, x(n)) }},
		"roles": {100, 200, 400, func(n int) sandbox.Request {
			return sandbox.Authorize(d.User.Token, e.RequestToken(d.Consumer, d.User.ProjectID).Key, strings.Fields(strings.Repeat("member ", n))...)
		}},
		// Keystone knows none of these methods, and says so with 401.
		"login methods": {16, 401, 400, func(n int) sandbox.Request {
			var names, members []string
			for i := range n {
				names, members = append(names, fmt.Sprintf(`"m%d"`, i)), append(members, fmt.Sprintf(`"m%d":{}`, i))
			}
			return call(http.MethodPost, "", sandbox.TokensPath,
				`{"auth":{"identity":{"methods":[`+strings.Join(names, ",")+`],`+strings.Join(members, ",")+`}}}`)
		}},
	} {
		within, beyond := limit.request(limit.value), limit.request(limit.value+1)
		t.Run(name, func(t *testing.T) {
			e := e.For(t)
			wantMention(t, e.Refused(beyond, limit.beyond), fmt.Sprint(limit.value))
			e.Expect(within, limit.within)
		})
	}
}

func TestRequestsFarBeyondTheLimitsAreRefused(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	deep, r := `{"auth":`+strings.Repeat("[", 100_000), sandbox.RequestToken(unknown, unknownID)
	wantMention(t, e.Refused(call(http.MethodPost, "", sandbox.TokensPath, deep), 400), "nested")
	wantMention(t, e.Refused(call(http.MethodPost, e.Admin.Token, sandbox.ConsumersPath, deep), 400), "nested")
	wantMention(t, e.Refused(withSuffix(r, "?"+strings.Repeat("a=b&", 5_000)), 400), "parameters")
	wantMention(t, e.Refused(placed(r.WithBody(strings.Repeat("a&", 9_000)), sandbox.InForm), 400), "parameters")

	padded := func(size int) sandbox.Request {
		return sandbox.Get("", sandbox.ConsumersPath).WithHeader("X-Padding", strings.Repeat("x", size))
	}
	e.Refused(padded(63<<10), 401)
	e.Expect(padded(68<<10), 431)
}

// sendUnfinished writes the start of a request, never the rest, and reads the answer.
func sendUnfinished(e *harness.Env, start string) *sandbox.Response {
	t := e.T
	t.Helper()
	conn := harness.Must(new(net.Dialer).DialContext(t.Context(), "tcp", e.Proxy.Config.Listen))(t)
	defer conn.Close()
	// A proxy that waits for the rest would answer once it has given up on the client.
	harness.Check(t, conn.SetDeadline(time.Now().Add(e.Proxy.Config.HTTP.StallTimeout-time.Second)))
	harness.Must(io.WriteString(conn, start))(t)
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	harness.Check(t, err)
	defer resp.Body.Close()
	return &sandbox.Response{Status: resp.StatusCode, Header: resp.Header, Body: harness.Must(io.ReadAll(resp.Body))(t)}
}

func TestTooLargeABodyIsRefusedOnEveryRouteBeforeItHasArrived(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	consumer, tokens := sandbox.ConsumersPath+"/"+unknownID, sandbox.AccessTokensPath(unknownID)
	access := tokens + "/" + unknownID
	for _, route := range []string{
		"POST " + sandbox.ConsumersPath, "GET " + sandbox.ConsumersPath, "GET " + consumer, "PATCH " + consumer, "DELETE " + consumer,
		"POST /v3/OS-OAUTH1/request_token", "PUT /v3/OS-OAUTH1/authorize/" + unknownID, "POST /v3/OS-OAUTH1/access_token",
		"GET " + tokens, "GET " + access, "DELETE " + access, "GET " + access + "/roles", "GET " + access + "/roles/" + unknownID,
		"POST " + sandbox.TokensPath,
	} {
		head := route + " HTTP/1.1\r\nHost: localhost\r\nX-Auth-Token: " + e.Admin.Token + "\r\n"
		for _, framing := range []string{
			fmt.Sprintf("Content-Length: %d\r\n\r\n", maxBody+1),
			"Content-Length: 1000000000000\r\nExpect: 100-continue\r\n\r\n",
			fmt.Sprintf("Transfer-Encoding: chunked\r\n\r\n%x\r\n%s", 1<<30, strings.Repeat(" ", maxBody+1)),
		} {
			if harness.Refusal(t, sendUnfinished(e, head+framing), 413) == "" {
				t.Fatalf("that was %s with %.50q", route, framing)
			}
		}
	}
}

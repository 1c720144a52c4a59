package proxy

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

type unobserved struct{}

func (unobserved) Request(string, int, time.Duration) {}
func (unobserved) Refusal(string)                     {}
func (unobserved) Token(bool)                         {}
func (unobserved) Fallback(string)                    {}

// relay puts a proxy before a scripted upstream. It has no store and no Keystone
// client, so a request that touched either would panic.
func relay(t *testing.T, opts Options, upstream http.HandlerFunc) *httptest.Server {
	t.Helper()
	behind := httptest.NewServer(upstream)
	t.Cleanup(behind.Close)
	opts.Service, opts.Observer = oauth.New(nil, nil, oauth.Options{}), unobserved{}
	opts.KeystoneURL, opts.Transport = behind.URL+opts.KeystoneURL, &http.Transport{DisableCompression: true}
	p, err := New(opts)
	if err != nil {
		t.Fatal(err)
	}
	front := httptest.NewServer(p)
	t.Cleanup(front.Close)
	return front
}

// sendRaw writes a request as it is given, and returns the answer and its body.
func sendRaw(t *testing.T, server *httptest.Server, request string) (http.Header, int, string) {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", server.Listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	fmt.Fprint(conn, strings.ReplaceAll(request, "\n", "\r\n"))
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return resp.Header, resp.StatusCode, string(body)
}

func TestOrdinaryTrafficPassesUnchanged(t *testing.T) {
	front := relay(t, Options{PreserveHost: true}, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		want := http.Header{
			"X-Auth-Token": {"t"}, "X-Twice": {"1", "2"}, "Content-Length": {"4"}, "Idempotency-Key": {"k"},
			"X-Forwarded-For": {"127.0.0.1"}, "X-Forwarded-Proto": {"http"},
		}
		if diff := cmp.Diff(want, r.Header); diff != "" {
			t.Errorf("headers (-want +got):\n%s", diff)
		}
		w.Header()["Content-Type"] = nil
		w.Header()["Set-Cookie"] = []string{"a=1", "b=2"}
		w.WriteHeader(http.StatusTeapot)
		fmt.Fprintf(w, "<html>%s %s %s %s", r.Method, r.Host, r.RequestURI, body)
	})
	header, status, body := sendRaw(t, front, "PATCH /v3//projects/a%2Fb/?z=1;y=%zz&a HTTP/1.1\nHost: Cloud.example\n"+
		"X-Auth-Token: t\nX-Twice: 1\nX-Twice: 2\nIdempotency-Key: k\nContent-Length: 4\n\nbody")
	if want := "<html>PATCH Cloud.example /v3//projects/a%2Fb/?z=1;y=%zz&a body"; status != http.StatusTeapot || body != want {
		t.Errorf("got %d %q, want %q", status, body, want)
	}
	if len(header["Set-Cookie"]) != 2 || header["Content-Type"] != nil {
		t.Errorf("headers: %v", header)
	}
}

func TestOnlyATrustedPeerSaysWhereARequestCameFrom(t *testing.T) {
	const request = "GET /v3 HTTP/1.1\nHost: inner\nX-Forwarded-For: 192.0.2.1\nX-Forwarded-Proto: https\nX-Forwarded-Host: outer\n" +
		"X-Forwarded-Prefix: /id\nX_Forwarded_Prefix: /x\nForwarded: host=x\nScript_Name: /v3\nConnection: Upgrade\nUpgrade: h2c\n\n"
	show := func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.Host, " ", r.Header) }
	for network, want := range map[string]string{
		"10.0.0.0/8":  "inner map[X-Forwarded-For:[127.0.0.1] X-Forwarded-Proto:[http]]",
		"127.0.0.0/8": "outer map[X-Forwarded-For:[192.0.2.1, 127.0.0.1] X-Forwarded-Prefix:[/id] X-Forwarded-Proto:[https]]",
	} {
		front := relay(t, Options{PreserveHost: true, TrustedProxies: []netip.Prefix{netip.MustParsePrefix(network)}}, show)
		if _, _, got := sendRaw(t, front, request); got != want {
			t.Errorf("trusting %s:\ngot  %s\nwant %s", network, got, want)
		}
	}
}

func TestThePublicPrefixGivesWayToKeystones(t *testing.T) {
	for _, c := range []struct{ public, keystone, path, want string }{
		{"/identity", "", "/identity/v3/users", "/v3/users /identity"},
		{"/identity", "", "/v3/users", "/v3/users /identity"},
		{"/identity", "", "/identity", "/ /identity"},
		{"/identity", "", "/identity-2/v3", "/identity-2/v3 /identity"},
		{"/identity", "/identity", "/identity/v3/users", "/identity/v3/users "},
		{"", "/keystone", "/v3/users", "/keystone/v3/users "},
	} {
		front := relay(t, Options{PublicURLs: []string{"https://cloud.example" + c.public}, KeystoneURL: c.keystone},
			func(w http.ResponseWriter, r *http.Request) {
				fmt.Fprint(w, r.RequestURI, " ", r.Header.Get("X-Forwarded-Prefix"))
			})
		if _, _, got := sendRaw(t, front, "GET "+c.path+" HTTP/1.1\nHost: cloud.example\n\n"); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestAPeekedLoginGoesOnWithItsLength(t *testing.T) {
	front := relay(t, Options{}, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprint(w, r.ContentLength, " ", r.TransferEncoding, " ", string(body))
	})
	_, _, got := sendRaw(t, front, "POST /v3/auth/tokens HTTP/1.1\nHost: h\nTransfer-Encoding: chunked\n\n5\n{\"a\":\n2\n1}\n0\n\n")
	if want := `7 [] {"a":1}`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestKeystoneGetsOneKindOfForwardingHeader(t *testing.T) {
	const request = "GET /v3 HTTP/1.1\nHost: inner\nX-Forwarded-For: 192.0.2.1:5\nX-Forwarded-Port: 1\n" +
		"Forwarded: for=forged, for=\"[2001:db8::7]:5\";proto=https;host=outer\n\n"
	show := func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.Host, " ", r.Header) }
	loopback := []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}
	for want, opts := range map[string]Options{
		"inner map[X-Forwarded-For:[192.0.2.1, 127.0.0.1] X-Forwarded-Port:[1] X-Forwarded-Proto:[http]]": {TrustedProxies: loopback},
		`outer map[Forwarded:[for="[2001:db8::7]";proto=https]]`:                                          {TrustedProxies: loopback, RFC7239: true},
		"inner map[Forwarded:[for=127.0.0.1;proto=http]]":                                                 {RFC7239: true},
	} {
		opts.PreserveHost = true
		if _, _, got := sendRaw(t, relay(t, opts, show), request); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestAnErrorNamesThePartThatFailed(t *testing.T) {
	front := relay(t, Options{}, func(w http.ResponseWriter, r *http.Request) {
		if _, err := io.Copy(io.Discard, r.Body); err != nil || r.Method == http.MethodDelete {
			panic(http.ErrAbortHandler)
		}
		fmt.Fprint(w, "<html>")
	})
	for request, want := range map[string]string{
		"PUT /v3/regions/r HTTP/1.1\nHost: h\nTransfer-Encoding: chunked\n\n1\na\nbroken\n": "body did not arrive whole",
		"DELETE /v3/regions/r HTTP/1.1\nHost: h\n\n":                                        "Keystone cannot be reached",
		"GET /v3/auth/tokens HTTP/1.1\nHost: h\nX-Auth-Token: a\nX-Subject-Token: b\n\n":    "Keystone gave an answer that the proxy cannot use",
	} {
		if _, _, got := sendRaw(t, front, request); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %q", request, got, want)
		}
	}
}

package proxy

import (
	"bufio"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// wire stands for Keystone, and keeps the request line as net/http writes it.
type wire struct{ line string }

func (w *wire) RoundTrip(req *http.Request) (*http.Response, error) {
	var written strings.Builder
	if err := req.Write(&written); err != nil {
		return nil, err
	}
	w.line, _, _ = strings.Cut(written.String(), "\r\n")
	return &http.Response{StatusCode: http.StatusTeapot, Body: http.NoBody}, nil
}

var pathPieces = rapid.SliceOfN(rapid.SampledFrom([]string{
	"/", "/", "/a", "/b", "/tags", "/users", "/identity", "/..", "/.", "..", "/%2E%2E", "%2e", "%2F", "..%2F", "%2f",
	"%252e", "%25", "%41", "%7e", "%20", "%23", "%3F", "%5C", ";", "+", "|", "{", `"`, `\`, "é", "%C3%A9", "\xff", "#", "[",
}), 0, 8)

func TestAPathReachesKeystoneAsItCameOrIsRefused(t *testing.T) {
	outcomes := map[int]int{}
	checkSeeded(t, func(t *rapid.T) {
		public := rapid.SampledFrom([]string{"", "/public"}).Draw(t, "public prefix")
		mount := rapid.SampledFrom([]string{"", "/public", "/keystone"}).Draw(t, "Keystone's prefix")
		keystone := &wire{}
		p, err := New(Options{
			Service: oauth.New(nil, nil, oauth.Options{}), Observer: unobserved{}, Transport: keystone,
			KeystoneURL: "http://keystone" + mount, PublicURLs: []string{"http://cloud" + public},
		})
		if err != nil {
			t.Fatal(err)
		}
		for range 20 {
			path := "/v3/projects" + strings.Join(pathPieces.Draw(t, "path"), "")
			req, err := http.ReadRequest(bufio.NewReader(strings.NewReader("DELETE " + public + path + " HTTP/1.1\r\nHost: cloud\r\n\r\n")))
			if err != nil {
				t.Fatal(err)
			}
			answer := httptest.NewRecorder()
			keystone.line = ""
			p.ServeHTTP(answer, req)
			outcomes[answer.Code]++
			refused := answer.Code == http.StatusBadRequest && keystone.line == ""
			if !refused && keystone.line != "DELETE "+mount+path+" HTTP/1.1" {
				t.Fatalf("%q got %d, and Keystone got %q", public+path, answer.Code, keystone.line)
			}
		}
	})
	if outcomes[http.StatusTeapot] < 2*outcomes[http.StatusBadRequest] {
		t.Errorf("too few paths were forwarded: %v", outcomes)
	}
}

func TestNoPathLeadsOutOfKeystonesPrefix(t *testing.T) {
	front := relay(t, Options{PublicURLs: []string{"http://cloud/identity"}, KeystoneURL: "/keystone"},
		func(_ http.ResponseWriter, r *http.Request) { t.Errorf("Keystone got %s", r.RequestURI) })
	for _, path := range []string{"/../other", "/identity/../other", "/keystone/%2e%2e/other", "/identity/v3/..%2F..%2Fother"} {
		if _, status, _ := sendRaw(t, front, "GET "+path+" HTTP/1.1\nHost: cloud\n\n"); status != http.StatusBadRequest {
			t.Errorf("%s: got %d", path, status)
		}
	}
}

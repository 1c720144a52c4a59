package proxy

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
)

func TestALongTokenWhoseLoginCrossedTheProxyIsNeverAskedAbout(t *testing.T) {
	// The proxy leaves an encoded answer unread, and asks once at the token's first use.
	for encoding, want := range map[string]string{"": "[]", "br": "[Validate]"} {
		cloud := fake.NewCloud(t)
		cloud.Keystone.TokenLength = 290
		token := cloud.Keystone.Login(cloud.Alice.ID, cloud.Alice.ProjectID, "mapped")
		behind := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			w.Header().Set("Content-Encoding", encoding)
			w.Header().Set("X-Subject-Token", token.ID.Reveal())
			w.WriteHeader(http.StatusCreated)
			_, _ = w.Write(token.JSON)
		}))
		t.Cleanup(behind.Close)
		p, err := New(Options{Service: cloud.Service, Observer: unobserved{}, KeystoneURL: behind.URL, Transport: behind.Client().Transport})
		if err != nil {
			t.Fatal(err)
		}
		send := func(method, path, caller string, body io.Reader) {
			r, w := httptest.NewRequestWithContext(t.Context(), method, path, body), httptest.NewRecorder()
			r.Header.Set("Content-Type", "application/json")
			r.Header.Set("X-Auth-Token", caller)
			if p.ServeHTTP(w, r); w.Code != http.StatusCreated || w.Body.String() != string(token.JSON) {
				t.Fatalf("%s %s: got %d %s", method, path, w.Code, w.Body)
			}
		}

		cloud.Keystone.Take()
		send(http.MethodPost, "/v3/auth/tokens", "", strings.NewReader(`{"auth":{"identity":{"methods":["password"],"password":{}}}}`))
		for range 2 {
			send(http.MethodGet, "/v3/projects", token.ID.Reveal(), nil)
		}
		if got := fmt.Sprint(cloud.Keystone.Take()); got != want {
			t.Errorf("with the encoding %q, the calls are %s, want %s", encoding, got, want)
		}
	}
}

package api

import (
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

var (
	someKey   = clouds.Credentials{Key: "key", Secret: "secret"}
	someLogin = clouds.Cloud{User: clouds.Ref{ID: "u"}, Password: "p"}
)

func scripted(t *testing.T, handler http.HandlerFunc) *Client {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	client, err := New(clouds.Endpoint{AuthURL: server.URL + "/identity"}, "test")
	if err != nil {
		t.Fatal(err)
	}
	return client
}

// elsewhere returns the address of a server that must not be called.
func elsewhere(t *testing.T) string {
	t.Helper()
	return scripted(t, func(_ http.ResponseWriter, r *http.Request) { t.Errorf("another host got %s", r.URL) }).AuthURL()
}

func sendToken(w http.ResponseWriter, status int) {
	w.Header().Set("X-Subject-Token", "token")
	w.WriteHeader(status)
	fmt.Fprint(w, `{"token": {"user": {"id": "u"}}}`)
}

func failsWith(t *testing.T, err error, phrase string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), phrase) {
		t.Errorf("got %v, want an error with %q", err, phrase)
	}
}

func TestEverySpellingOfTheAuthURLEndsInV3(t *testing.T) {
	for given, want := range map[string]string{
		"https://c.example:5000":         "https://c.example:5000/v3",
		"https://c.example:5000/v3/":     "https://c.example:5000/v3",
		" HTTPS://C.example:443/ident//": "https://c.example/ident/v3", //nolint:gocritic // pasted with a space
		"http://[::1]:80/identity/v3":    "http://[::1]/identity/v3",
		"https://c.example/dev3":         "https://c.example/dev3/v3",
		"https://v3":                     "https://v3/v3",
	} {
		if got, err := parseAuthURL(given); err != nil || got.String() != want {
			t.Errorf("%s: got %v, %v", given, got, err)
		}
	}
	for given, cause := range map[string]string{
		"": "missing", "c.example:5000": "must look like", "ftp://c": "must look like", "https://u:hunter2@c": "no user", "https://c?x=1": "query", "https://c/v2.0/": "v2.0",
	} {
		_, err := parseAuthURL(given)
		failsWith(t, err, cause)
	}
}

func TestALoginSendsOnlyWhatItsMethodNeeds(t *testing.T) {
	both, domain := clouds.Ref{ID: "i", Name: "n"}, clouds.Ref{Name: "D"}
	for want, cloud := range map[string]clouds.Cloud{
		`"user":{"id":"i","password":"p"}}},"scope":{"project":{"id":"i"}}`:    {User: both, UserDomain: domain, Password: "p", Project: both, ProjectDomain: domain},
		`"scope":{"project":{"domain":{"name":"D"},"name":"D"}}`:               {User: both, Password: "p", Project: domain, ProjectDomain: domain},
		`"user":{"domain":{"id":"i"},"name":"D","password":"p"}}}}`:            {User: domain, UserDomain: both, Password: "p"},
		`"scope":{"domain":{"name":"D"}}`:                                      {User: both, Password: "p", Domain: domain},
		`"methods":["password","totp"]`:                                        {User: both, Password: "p", Passcode: "1"},
		`"token":{"id":"t"}},"scope":{"system":{"all":true}}`:                  {User: both, UserDomain: domain, Token: "t", System: true},
		`{"id":"i","secret":"s"},"methods":["application_credential"]}}`:       {ApplicationCredential: both, ApplicationCredentialSecret: "s", Project: both},
		`"application_credential":{"name":"D","secret":"s","user":{"id":"i"}}`: {ApplicationCredential: domain, ApplicationCredentialSecret: "s", User: both},
	} {
		client := scripted(t, func(w http.ResponseWriter, r *http.Request) {
			if body, _ := io.ReadAll(r.Body); !strings.Contains(string(body), want) || r.URL.Path != "/identity/v3/auth/tokens" {
				t.Errorf("%s got %s, without %s", r.URL, body, want)
			}
			sendToken(w, http.StatusCreated)
		})
		if token, err := client.Token(t.Context(), cloud); err != nil || token.ID != "token" {
			t.Errorf("%s: %v", want, err)
		}
	}
	_, err := scripted(t, nil).Token(t.Context(), clouds.Cloud{User: both})
	failsWith(t, err, "OS_PASSWORD")
}

func TestARedirectIsReportedAndNotFollowed(t *testing.T) {
	other := elsewhere(t)
	client := scripted(t, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, other, http.StatusTemporaryRedirect) })
	_, loginErr := client.Token(t.Context(), someLogin)
	_, requestErr := client.RequestToken(t.Context(), someKey, Request{Callback: OutOfBand})
	for _, err := range []error{loginErr, requestErr, client.GiveUp(t.Context(), someKey, someKey)} {
		failsWith(t, err, "redirects to "+other)
	}
}

func TestAnotherServersPageIsNotTakenForSuccess(t *testing.T) {
	client := scripted(t, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>Welcome") })
	_, loginErr := client.Token(t.Context(), someLogin)
	_, mintErr := client.Mint(t.Context(), someKey, someKey)
	_, requestErr := client.RequestToken(t.Context(), someKey, Request{Callback: OutOfBand})
	for _, err := range []error{loginErr, mintErr, requestErr, client.GiveUp(t.Context(), someKey, someKey)} {
		failsWith(t, err, "check the auth URL")
	}
}

func TestPagesAreFollowedOnTheSameHost(t *testing.T) {
	other := elsewhere(t)
	for last, failure := range map[string]string{"null": "", `"?marker=a"`: "circle", `"/more"`: "cannot be followed"} {
		client := scripted(t, func(w http.ResponseWriter, r *http.Request) {
			page := map[string]string{
				"":  `[{"id": "a"}], "links": {"next": "` + other + `/list?marker=a"}`,
				"a": `[], "links": {"next": "` + other + `/list?marker=b"}`,
				"b": `[{"id": "c"}], "links": {"next": ` + last + `}`,
			}
			fmt.Fprintf(w, `{"access_tokens": %s}`, page[r.URL.Query().Get("marker")])
		})
		session := &Session{client: client, service: client.service("token")}
		grants, err := session.Grants(t.Context(), Filter{Holder: Holder{ConsumerID: "c"}})
		if failure != "" {
			failsWith(t, err, failure)
		} else if err != nil || len(grants) != 2 || grants[1].ID != "c" {
			t.Errorf("got %v, %v", grants, err)
		}
	}
}

func TestARateLimitIsWaitedOutAndTheRetrySignedAnew(t *testing.T) {
	var first atomic.Pointer[string]
	client := scripted(t, func(w http.ResponseWriter, r *http.Request) {
		signature := r.Header.Get("Authorization")
		if first.CompareAndSwap(nil, &signature) || *first.Load() == signature {
			w.Header().Set("Retry-After", "1")
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		sendToken(w, http.StatusCreated)
	})
	if _, err := client.Mint(t.Context(), someKey, someKey); err != nil {
		t.Error(err)
	}
}

func TestAWrongClockIsNotTakenForAnEndedGrant(t *testing.T) {
	for message, ended := range map[string]bool{"The signature is wrong.": true, "oauth_timestamp is 1h0m0s behind the server's clock": false} {
		err := scripted(t, func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusUnauthorized)
			fmt.Fprintf(w, `{"error": {"message": %q}}`, message)
		}).GiveUp(t.Context(), someKey, someKey)
		if err == nil || errors.Is(err, ErrNotAccepted) != ended {
			t.Errorf("%s: got %v", message, err)
		}
	}
}

func TestTheCloudsCertificateIsVerified(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { sendToken(w, http.StatusCreated) }))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	bundle := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(bundle, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	for endpoint, failure := range map[clouds.Endpoint]string{
		{CACert: bundle}: "", {Insecure: true}: "", {}: "OS_CACERT", {CACert: bundle + "x"}: "no such file", {CACert: "api_test.go"}: "no CA certificate",
	} {
		endpoint.AuthURL = server.URL
		client, err := New(endpoint, "test")
		if err == nil {
			_, err = client.Token(t.Context(), someLogin)
		}
		if failure != "" {
			failsWith(t, err, failure)
		} else if err != nil {
			t.Errorf("%v: %v", endpoint, err)
		}
	}
}

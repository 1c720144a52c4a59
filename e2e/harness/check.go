package harness

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// Patience is how long Eventually waits. It allows for a busy machine.
const Patience = time.Minute

// Check ends the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Must is Check for a call with a result: Must(os.ReadFile(name))(t).
func Must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		Check(t, err)
		return value
	}
}

// Equal reports how got differs from want, and lets the test go on.
func Equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// SearchPatience is for a wait that needs a search for lost trusts. After each
// search, the proxy pauses for ten times as long as it took.
const SearchPatience = 3 * Patience

// Eventually polls until the condition holds, and ends the test if it never does.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	Within(t, Patience, what, holds)
}

// Within is Eventually with another limit.
func Within(t testing.TB, limit time.Duration, what string, holds func() bool) {
	t.Helper()
	deadline := time.Now().Add(limit)
	for pause := 20 * time.Millisecond; !holds(); pause = min(2*pause, 500*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %s in vain until %s", limit, what)
		}
		time.Sleep(pause)
	}
}

// Refusal checks that an answer is an error with that status, in Keystone's
// envelope and with the headers that go with it. It returns the message.
func Refusal(t testing.TB, resp *sandbox.Response, status int) string {
	t.Helper()
	if resp.Status != status {
		t.Errorf("want %d, got %s", status, resp)
		return ""
	}
	var body struct {
		Error struct {
			Code    int    `json:"code"`
			Title   string `json:"title"`
			Message string `json:"message"`
		} `json:"error"`
	}
	if err := resp.Decode(&body); err != nil || body.Error.Code != status || body.Error.Title == "" || body.Error.Message == "" {
		t.Errorf("not Keystone's error envelope: %s", resp)
	}
	if contentType := resp.Header.Get("Content-Type"); !strings.HasPrefix(contentType, "application/json") {
		t.Errorf("Content-Type is %q on %s", contentType, resp)
	}
	for _, name := range []string{"X-Openstack-Request-Id", headerDue[status]} {
		if name != "" && resp.Header.Get(name) == "" {
			t.Errorf("no %s on %s", name, resp)
		}
	}
	return body.Error.Message
}

var headerDue = map[int]string{
	http.StatusUnauthorized:       "WWW-Authenticate",
	http.StatusMethodNotAllowed:   "Allow",
	http.StatusServiceUnavailable: "Retry-After",
}

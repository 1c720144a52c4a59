//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

var (
	idShape       = regexp.MustCompile(`^[0-9a-f]{32}$`)
	verifierShape = regexp.MustCompile(`^[0-9A-Za-z]{8}$`)
)

// keystoneTime is how Keystone writes an instant.
const keystoneTime = "2006-01-02T15:04:05.000000Z"

func call(method, path, token, body string) sandbox.Request {
	return sandbox.Request{Method: method, Path: path, Token: token, Body: body}
}

// decoded returns one member of a JSON answer.
func decoded[T any](t testing.TB, resp *sandbox.Response, name string) T {
	t.Helper()
	var members map[string]json.RawMessage
	harness.Check(t, resp.Decode(&members))
	var value T
	if err := json.Unmarshal(members[name], &value); err != nil {
		t.Fatalf("no %s in %s: %v", name, resp, err)
	}
	return value
}

// listedIDs returns the ids in a list, sorted.
func listedIDs(t testing.TB, resp *sandbox.Response, name string) []string {
	t.Helper()
	var ids []string
	for _, thing := range decoded[[]sandbox.Named](t, resp, name) {
		ids = append(ids, thing.ID)
	}
	return sorted(ids...)
}

func sorted(values ...string) []string { return slices.Sorted(slices.Values(values)) }

// wantJSON checks that the answer is exactly this document, but for spacing and the order of members.
func wantJSON(t testing.TB, resp *sandbox.Response, format string, args ...any) {
	t.Helper()
	var got, want any
	harness.Check(t, resp.Decode(&got))
	harness.Check(t, json.Unmarshal(fmt.Appendf(nil, format, args...), &want))
	harness.Equal(t, "body", got, want)
	harness.Equal(t, "Content-Type", resp.Header.Get("Content-Type"), "application/json")
}

func wantShape(t testing.TB, what, got string, shape *regexp.Regexp) {
	t.Helper()
	if !shape.MatchString(got) {
		t.Errorf("%s is %q, which does not match %s", what, got, shape)
	}
}

// wantMention checks that a message names its cause, in any letter case.
func wantMention(t testing.TB, message, cause string) {
	t.Helper()
	if !strings.Contains(strings.ToLower(message), strings.ToLower(cause)) {
		t.Errorf("the message %q does not mention %q", message, cause)
	}
}

// wantLifetime checks that something made between start and now lasts for ttl.
func wantLifetime(t testing.TB, expiresAt string, start time.Time, ttl time.Duration) {
	t.Helper()
	end := harness.Must(time.Parse(keystoneTime, expiresAt))(t)
	if end.Before(start.Add(ttl-time.Second)) || end.After(time.Now().Add(ttl)) {
		t.Errorf("it expires at %s, which is not %s after %s", end, ttl, start.UTC())
	}
}

func form(t testing.TB, resp *sandbox.Response) url.Values {
	t.Helper()
	harness.Equal(t, "Content-Type", resp.Header.Get("Content-Type"), sandbox.FormType)
	return harness.Must(url.ParseQuery(string(resp.Body)))(t)
}

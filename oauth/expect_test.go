package oauth_test

import (
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// is expects an error, or none if want is nil.
func is(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got the error %v, want %v", err, want)
	}
}

// reasonOf is the word by which the proxy would report err, or "ok".
func reasonOf(err error) string {
	if err == nil {
		return "ok"
	}
	if refusal, ok := errors.AsType[*oauth.Error](err); ok {
		return refusal.Reason
	}
	return "store_unavailable"
}

// refused expects an error with that reason. "ok" expects none.
func refused(t testing.TB, err error, reason string) {
	t.Helper()
	if got := reasonOf(err); got != reason {
		t.Fatalf("got %s (%v), want %s", got, err, reason)
	}
}

func same[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("-want +got:\n%s", diff)
	}
}

func must[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		is(t, err, nil)
		return v
	}
}

func errOf[T any](_ T, err error) error { return err }

package cache

import (
	"bytes"
	"errors"
	"os"
	"regexp"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var oldKey, newKey = bytes.Repeat([]byte{1}, 32), bytes.Repeat([]byte{2}, 32)

// documentedUser returns the line of docs/redis.md that defines an ACL user.
func documentedUser(name string) (string, error) {
	page, err := os.ReadFile("../docs/redis.md")
	line := regexp.MustCompile(`(?m)^user ` + name + ` .*$`).Find(page)
	if err == nil && line == nil {
		err = errors.New("docs/redis.md does not define the user " + name)
	}
	return string(line), err
}

func ok(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func is(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got the error %v, want %v", err, want)
	}
}

func same[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("-want +got:\n%s", diff)
	}
}

func errOf2[T, U any](_ T, _ U, err error) error { return err }

//go:build matrix

package upgrade

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// commands returns the paths of this version's os-oauth and of the latest release's.
func commands(t *testing.T) (current, released string) {
	t.Helper()
	return harness.Must(sandbox.CommandBinary(t.Context(), "os-oauth"))(t), harness.Must(sandbox.LatestRelease.Binary(t.Context(), "os-oauth"))(t)
}

// fields lists each value in a decoded document, as its path and its type.
func fields(path string, value any) (found []string) {
	switch value := value.(type) {
	case map[string]any:
		for name, member := range value {
			found = append(found, fields(path+"."+name, member)...)
		}
	case []any:
		for _, item := range value {
			found = append(found, fields(path+"[]", item)...)
		}
	}
	return append(found, fmt.Sprintf("%s %T", path, value))
}

func expectFieldsKept(t *testing.T, what string, decode func([]byte, any) error, released, current []byte) {
	t.Helper()
	var before, now any
	harness.Check(t, decode(released, &before))
	harness.Check(t, decode(current, &now))
	old, kept := fields("", before), fields("", now)
	if len(old) == 1 {
		t.Fatalf("%s: the release gave nothing to compare with: %s", what, released)
	}
	for _, field := range old {
		if !slices.Contains(kept, field) {
			t.Errorf("%s has lost the field %s", what, field)
		}
	}
}

func TestTheCommandsJSONKeepsEveryFieldOfTheRelease(t *testing.T) {
	t.Parallel()
	current, released := commands(t)
	e, laptop := harness.Shared(t), harness.NewLaptop(t)
	laptop.Env = append(laptop.Env, "OS_AUTH_URL="+e.Proxy.URL, "OS_TOKEN="+e.Admin.Token)
	consumer := e.Consumer()
	e.Expect(sandbox.ChangeSettings(e.Admin.Token, consumer.Key, `"access_token_ttl":3600`), http.StatusOK)
	d := e.Delegate(consumer, e.User())
	e.Token(d.Mint())

	for _, args := range [][]string{
		{"token"},
		{"grant", "list", "--user", d.User.ID},
		{"grant", "list", "--consumer", consumer.Key},
		{"consumer", "set", consumer.Key, "--callback", "oob", "--role", "member"},
		{"consumer", "show", consumer.Key},
		{"consumer", "rotate-secret", consumer.Key, "--overlap", "1h"},
	} {
		args = append(args, "--format", "json")
		expectFieldsKept(t, fmt.Sprint(args), json.Unmarshal, laptop.Run(released, args...), laptop.Run(current, args...))
	}
}

func TestEachCommandUsesRenewsAndEndsTheLoginThatTheOtherSaved(t *testing.T) {
	t.Parallel()
	current, released := commands(t)
	e := harness.New(t, withReuseAndPages)
	consumer, user := e.Consumer(), e.User()
	logIn := func(command string) *harness.Laptop {
		laptop := harness.NewLaptop(t)
		laptop.LogIn(e, user, command, "--os-cloud", "work", "--os-auth-url", e.Proxy.URL,
			"--consumer-key", consumer.Key, "--consumer-secret", consumer.Secret, "--project", user.ProjectID, "--role", "member")
		return laptop
	}
	old, fresh := logIn(released), logIn(current)
	for _, name := range []string{"clouds.yaml", "secure.yaml"} {
		read := func(laptop *harness.Laptop) []byte {
			return harness.Must(os.ReadFile(filepath.Join(laptop.Dir, name)))(t)
		}
		expectFieldsKept(t, name, yaml.Unmarshal, read(old), read(fresh))
	}

	for laptop, other := range map[*harness.Laptop]string{old: current, fresh: released} {
		laptop.Run(other, "token", "--os-cloud", "work")
		laptop.LogIn(e, user, other, "--os-cloud", "work")
	}
	harness.Equal(t, "grants after the renewals", len(grants(e, sandbox.AccessTokensPath(user.ID))), 2)
	old.Run(released, "logout", "--os-cloud", "work")
	fresh.Run(current, "logout", "--os-cloud", "work")
	harness.Equal(t, "grants after the logouts", len(grants(e, sandbox.AccessTokensPath(user.ID))), 0)
}

// The release ignores requested_ttl, so it is the command that must notice.
func TestALoginGivesUpAGrantThatTheReleaseMadeTooLong(t *testing.T) {
	_, released := bothVersions(t)
	command, _ := commands(t)
	consumer, user, laptop := released.Consumer(), released.User(), harness.NewLaptop(t)
	args := []string{"--os-cloud", "work", "--os-auth-url", released.Proxy.URL, "--consumer-key", consumer.Key, "--consumer-secret", consumer.Secret}
	if laptop.TryLogIn(released, user, command, append(args, "--ttl", "1h")...) == nil {
		t.Error("the login succeeded")
	}
	harness.Equal(t, "grants", len(grants(released, sandbox.AccessTokensPath(user.ID))), 0)
	laptop.LogIn(released, user, command, args...)
}

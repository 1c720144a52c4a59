//go:build e2e

package e2e

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestKeygenPrintsANewKeyEachTime(t *testing.T) {
	t.Parallel()
	binary := harness.Must(sandbox.Binary(t.Context()))(t)
	keys := map[string]bool{}
	for range 2 {
		out := string(harness.Must(sandbox.Run(t.Context(), t.TempDir(), []string{noRaceDelay}, binary, "keygen"))(t))
		key := harness.Must(base64.StdEncoding.DecodeString(strings.TrimSuffix(out, "\n")))(t)
		harness.Equal(t, "bytes", len(key), 32)
		keys[out] = true
	}
	harness.Equal(t, "different keys", len(keys), 2)
}

// noRaceDelay spares the second that a program with the race detector waits at its end.
const noRaceDelay = "GORACE=atexit_sleep_ms=0"

func TestAMistakeOnTheCommandLineFailsAndIsNamed(t *testing.T) {
	t.Parallel()
	binary, dir := harness.Must(sandbox.Binary(t.Context()))(t), t.TempDir()
	harness.Check(t, os.WriteFile(filepath.Join(dir, "typo.yaml"), []byte("lisen: 127.0.0.1:0\n"), 0o600))
	for cause, args := range map[string][]string{
		"frobnicate":                    {"frobnicate"},
		"colour":                        {"serve", "--colour"},
		"absent.yaml":                   {"serve", "--config", "absent.yaml"},
		"--trial needs --token-file":    {"check", "--trial"},
		"--offline connects to nothing": {"check", "--offline", "--expect-store"},
		"lisen":                         {"serve", "--config", "typo.yaml"},
	} {
		_, err := sandbox.Run(t.Context(), dir, []string{noRaceDelay}, binary, args...)
		if err == nil {
			t.Fatalf("%v succeeded", args)
		}
		wantMention(t, err.Error(), cause)
	}
}

func TestAnInstalledBinaryServesWithOnlyItsYAMLFile(t *testing.T) {
	t.Parallel()
	ctx, box, keystone := t.Context(), harness.Sandbox(t), harness.Keystone(t)
	home := harness.Must(box.Mkdir("installed"))(t)
	// The flag only lets the build share its cache with the tests' own.
	race := fmt.Sprint("-race=", sandbox.RaceEnabled)
	harness.Must(sandbox.Run(ctx, harness.Must(sandbox.Root())(t), []string{"GOBIN=" + home}, "go", "install", race, "-buildvcs=false", "./cmd/oauth-proxy"))(t)
	binary := filepath.Join(home, "oauth-proxy")
	run := func(command string) string {
		return strings.TrimSpace(string(harness.Must(sandbox.Run(ctx, home, []string{noRaceDelay}, binary, command))(t)))
	}
	wantShape(t, "version", run("version"), regexp.MustCompile(`^oauth-proxy \S+`))

	service := harness.Must(keystone.Admin.CreateServiceUser(ctx))(t)
	listen, adminListen := harness.Must(sandbox.FreeAddress())(t), harness.Must(sandbox.FreeAddress())(t)
	settings := fmt.Sprintf(`listen: %s
admin_listen: %s
keystone:
  url: %s/v3/
  username: %s
  password: %s
redis:
  url: %s
  timeout: 10s
encryption_keys: [%s]
`, listen, adminListen, keystone.URL, service.Name, service.Password, harness.Must(box.StartRedis(ctx))(t).URL(), run("keygen"))
	harness.Check(t, os.WriteFile(filepath.Join(home, "proxy.yaml"), []byte(settings), 0o600))
	// serve is the default command.
	harness.Must(box.Start(ctx, sandbox.Command{
		Name: "oauth-proxy", Dir: home, Path: "env", Args: []string{"-i", binary, "--config", "proxy.yaml"},
		Ready: sandbox.Answers("http://" + adminListen + "/readyz"),
	}))(t)

	e := harness.On(t, keystone).At("http://" + listen)
	wantAlive(e, e.Token(e.Delegation().Mint()).ID)
}

func TestHealthIsServedOnTheAdminListenerOnly(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	admin := e.At(e.Proxy.AdminURL)
	for _, path := range []string{"/healthz", "/readyz"} {
		harness.Eventually(t, path+" is 200", func() bool { return admin.Do(sandbox.Get("", path)).Status == http.StatusOK })
		e.Expect(sandbox.Get(e.Admin.Token, path), http.StatusNotFound)
	}
	admin.Expect(sandbox.Get("", "/v3"), http.StatusNotFound)
	admin.Expect(sandbox.Get(e.Admin.Token, sandbox.ConsumersPath), http.StatusNotFound)
}

//go:build e2e

package faults

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// withoutProxy returns a cloud whose proxy is stopped, so that only check itself can clean up.
func withoutProxy(t *testing.T) (*harness.Env, sandbox.User) {
	t.Helper()
	e := harness.New(t)
	e.Proxy.Kill()
	return e, e.User()
}

func wantNoTrialLeft(e *harness.Env) {
	e.T.Helper()
	harness.Equal(e.T, "the trusts left", len(e.Trusts(e.Service.ID)), 0)
	harness.Equal(e.T, "the consumers left", e.RedisClient().Keys(e.T.Context(), "*}:c:*").Val(), []string{})
}

func (c *call) answerWith(status int, message string) {
	c.answer = httptest.NewRecorder()
	c.answer.Header().Set("Content-Type", "application/json")
	c.answer.WriteHeader(status)
	fmt.Fprintf(c.answer, `{"error": {"code": %d, "message": %q}}`, status, message)
}

func TestCheckTrialMakesAWholeDelegationForAPlainUserAndCleansUp(t *testing.T) {
	t.Parallel()
	e, user := withoutProxy(t)
	r := startRelay(e)
	var byOwnToken atomic.Bool
	r.follow(func(c *call) {
		if token := c.Header.Get("X-Auth-Token"); c.deletesTrust() {
			shown, err := e.Direct().Client.Do(t.Context(), sandbox.Validate(e.Admin.Token, token))
			if err == nil && bytes.Contains(shown.Body, []byte(strings.TrimPrefix(c.URL.Path, trustsPath+"/"))) {
				byOwnToken.Store(true)
			}
		}
	})
	runCheckWith(t, tokenFlags(t, user.Token, "--trial"), e.Proxy.Config, r.insert).
		passes().says("ok", "delegation", `the role "reader" on the project `+user.ProjectID).says("ok", "clean-up", "")
	harness.Equal(t, "the trust's own token deleted it", byOwnToken.Load(), true)
	wantNoTrialLeft(e)

	unscoped := e.Direct().Token(sandbox.Login(user, `"unscoped"`))
	runCheckWith(t, tokenFlags(t, unscoped.ID, "--trial"), e.Proxy.Config).says("FAULT", "delegation", "not scoped to a project")
}

func TestCheckFailsOnAKeystoneWhereNobodyCanAuthorize(t *testing.T) {
	t.Parallel()
	e, user := withoutProxy(t)
	trial := tokenFlags(t, user.Token, "--trial")

	strict := harness.Sibling(t, sandbox.KeystoneOptions{Workers: 1, Policy: map[string]string{"identity:create_trust": "!"}})
	runCheckWith(t, trial, e.Proxy.Config, func(c *config.Config) { c.Keystone.URL = strict.URL }).
		says("FAULT", "trusts", "identity:create_trust").says("FAULT", "delegation", "authorizing failed")
	wantNoTrialLeft(e)

	// This Keystone makes each trust and then refuses it, as version 27 does for an extra attribute.
	r := startRelay(e)
	r.follow(func(c *call) {
		if c.createsTrust() {
			c.fetch(e.Keystone)
			c.answerWith(http.StatusBadRequest, "Invalid input for field/attribute trust.")
		}
	})
	runCheckWith(t, trial, e.Proxy.Config, r.insert).says("FAULT", "trusts", "making one").says("FAULT", "delegation", "authorizing failed")
	wantNoTrialLeft(e)
}

func TestCheckTrialNoticesThatATrustsOwnTokenCannotDeleteIt(t *testing.T) {
	t.Parallel()
	e, user := withoutProxy(t)
	r := startRelay(e)
	var made atomic.Bool
	r.follow(func(c *call) {
		if c.createsTrust() && strings.Contains(c.body, user.ID) {
			made.Store(true)
		}
		if c.deletesTrust() && made.Load() && c.Header.Get("X-Auth-Token") != user.Token {
			c.answerWith(http.StatusForbidden, "You are not authorized to perform the requested action: identity:delete_trust.")
		}
	})
	runCheckWith(t, tokenFlags(t, user.Token, "--trial"), e.Proxy.Config, r.insert).
		says("FAULT", "delegation", "deleting the trust with its own token failed").says("ok", "clean-up", "")
	wantNoTrialLeft(e)
}

func TestCheckTrialCleansUpAfterAnInterrupt(t *testing.T) {
	t.Parallel()
	e, user := withoutProxy(t)
	r := startRelay(e)
	making, interrupted := make(chan struct{}, 1), make(chan struct{})
	r.follow(func(c *call) {
		if c.createsTrust() && strings.Contains(c.body, user.ID) {
			making <- struct{}{}
			<-interrupted
		}
	})
	settings := e.Proxy.Config
	r.insert(&settings)
	binary, args := checkCommand(t, tokenFlags(t, user.Token, "--trial"), settings)
	var output strings.Builder
	command := exec.CommandContext(t.Context(), binary, args...)
	command.Stdout, command.Stderr = &output, &output
	harness.Check(t, command.Start())
	select {
	case <-making:
	case <-time.After(harness.Patience):
		t.Error("it made no trust")
	}
	signalErr := command.Process.Signal(os.Interrupt)
	close(interrupted)
	if err := command.Wait(); err == nil || signalErr != nil {
		t.Errorf("after an interrupt it ended with %v, %v", err, signalErr)
	}
	t.Log(output.String())
	checked{t: t, output: output.String()}.says("skipped", "delegation", "interrupted").says("ok", "clean-up", "")
	wantNoTrialLeft(e)
}

func TestCheckNoticesABrokenListOfTrusts(t *testing.T) {
	t.Parallel()
	e, user := withoutProxy(t)
	settings := e.Proxy.Config
	if e.Keystone.Backend.Version == sandbox.Keystone27 {
		// The trust breaks the admin's list too, so this needs a Keystone of its own.
		e = harness.NewOn(t, harness.Must(harness.Sandbox(t).StartKeystone(t.Context(), sandbox.KeystoneOptions{Workers: 1}))(t))
		user, settings = e.User(), e.Proxy.Config
		e.Direct().Expect(sandbox.Request{Method: http.MethodPost, Path: trustsPath, Token: user.Token}.WithBody(fmt.Sprintf(
			`{"trust": {"trustor_user_id": %q, "trustee_user_id": %q, "impersonation": true, "extra_attribute": "x"}}`, user.ID, e.Service.ID,
		)), http.StatusBadRequest)
	} else {
		r := startRelay(e)
		r.follow(func(c *call) {
			if c.listsTrusts() {
				c.answerWith(http.StatusBadRequest, "Invalid input for field/attribute trusts.")
			}
		})
		r.insert(&settings)
	}
	runCheckWith(t, tokenFlags(t, user.Token, "--trial"), settings).
		says("FAULT", "list of trusts", "docs/operations.md").says("ok", "trusts", "").says("ok", "delegation", "")
}

func TestCheckDoesNotAskForAHugeListOfTrusts(t *testing.T) {
	t.Parallel()
	e, _ := withoutProxy(t)
	// With 45,000 trusts, every other one of the hashes that point to them is in use.
	const fill = `for i = 0, 65535, 2 do redis.call('HSET', string.format('oauth-proxy:t:%04x', i), 'trust', 'id') end return 0`
	harness.Check(t, e.RedisClient().Eval(t.Context(), fill, nil).Err())
	r := startRelay(e)
	r.follow(func(c *call) {
		if c.listsTrusts() {
			t.Errorf("it asked for %s", c.URL)
		}
	})
	runCheck(t, e.Proxy.Config, r.insert).passes().says("skipped", "list of trusts", "openstack trust list")
}

// A socket stands in for another user's pipe: neither can be opened as /dev/stdin.
func TestCheckReadsItsTokenFromAnyStandardInput(t *testing.T) {
	t.Parallel()
	e, user := withoutProxy(t)
	for _, name := range []string{"-", "/dev/stdin"} {
		ends := harness.Must(syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0))(t)
		reader, writer := os.NewFile(uintptr(ends[0]), "reader"), os.NewFile(uintptr(ends[1]), "writer")
		harness.Must(writer.WriteString(user.Token + "\n"))(t)
		harness.Check(t, writer.Close())
		binary, args := checkCommand(t, []string{"--token-file", name, "--trial"}, e.Proxy.Config)
		check := exec.CommandContext(t.Context(), binary, args...)
		check.Stdin = reader
		output, err := check.CombinedOutput()
		harness.Check(t, reader.Close())
		checked{t, string(output), err != nil}.passes().says("ok", "delegation", user.ProjectID)
	}
}

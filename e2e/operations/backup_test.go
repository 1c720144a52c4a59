//go:build e2e

package operations

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// runDocumented runs the block of docs/operations.md that begins with the comment, in Redis's directory.
func runDocumented(t *testing.T, e *harness.Env, comment, backup string) {
	t.Helper()
	script := documented(t, "operations.md", "(?s)```sh\n(# "+comment+".*?)```")[0]
	tools := filepath.Dir(harness.Must(sandbox.LookPath("redis-cli"))(t))
	env := []string{"REDIS_URL=" + e.Redis.URL(), "BACKUP=" + backup, "PATH=" + tools + ":" + os.Getenv("PATH")}
	harness.Must(sandbox.Run(t.Context(), e.Redis.Dir, env, "sh", "-euc", script))(t)
}

func backUp(t *testing.T, e *harness.Env) (restore func()) {
	t.Helper()
	backup := filepath.Join(t.TempDir(), "backup.rdb")
	harness.Check(t, e.RedisClient().ConfigSet(t.Context(), "repl-diskless-sync-delay", "0").Err())
	runDocumented(t, e, "Back up", backup)
	return func() {
		t.Helper()
		e.Redis.Kill()
		runDocumented(t, e, "Restore", backup)
		harness.Check(t, e.Redis.Start(t.Context()))
		harness.Eventually(t, "the proxy uses Redis again", func() bool {
			return e.Do(sandbox.CreateConsumer(e.Admin.Token, "")).Status == http.StatusCreated
		})
	}
}

func TestARestoredBackupWorksAndWhatWasRevokedSinceStaysDead(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	user, consumer := e.User(), e.Consumer()
	kept, revoked, orphaned := e.Delegate(consumer, user), e.Delegate(consumer, user), e.Delegate(e.Consumer(), user)
	keptToken, revokedToken, orphanedToken := e.Token(kept.Mint()), e.Token(revoked.Mint()), e.Token(orphaned.Mint())
	restore := backUp(t, e)

	e.Expect(revoked.Revoke(), http.StatusNoContent)
	e.Expect(sandbox.DeleteConsumer(e.Admin.Token, orphaned.Consumer.Key), http.StatusNoContent)
	later := e.Delegate(consumer, user)
	laterToken := e.Token(later.Mint())
	harness.Eventually(t, "nothing is owed", func() bool { return scrape(e).is("owed_deletions", 0) })
	restore()

	// One replica remembers the time before, and one does not.
	for _, replica := range []*harness.Env{e.Replica(), e} {
		replica.Expect(sandbox.Validate(e.Admin.Token, keptToken.ID), http.StatusOK)
		replica.Token(kept.Mint())
		for _, token := range []sandbox.Token{revokedToken, orphanedToken, laterToken} {
			replica.Expect(sandbox.Validate(e.Admin.Token, token.ID), http.StatusNotFound)
		}
		for _, d := range []harness.Delegation{revoked, orphaned, later} {
			replica.Refused(d.Mint(), http.StatusUnauthorized)
		}
	}
	// The restored store is Redis's own from here on.
	harness.Check(t, e.Redis.Restart(t.Context()))
	harness.Eventually(t, "the kept delegation mints", func() bool { return e.Do(kept.Mint()).Status == http.StatusCreated })
}

func TestARestoredTokenForReuseIsNotValid(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.OAuth.TokenReuse = 10 * time.Minute })
	d := e.Delegation()
	shared := e.Token(d.Mint())
	restore := backUp(t, e)
	e.Expect(d.Revoke(), http.StatusNoContent)
	harness.Eventually(t, "nothing is owed", func() bool { return scrape(e).is("owed_deletions", 0) })
	restore()

	harness.Equal(t, "the token is the old one", e.Token(d.Mint()).ID == shared.ID, true)
	e.Expect(sandbox.Validate(e.Admin.Token, shared.ID), http.StatusNotFound)
	e.Direct().Expect(sandbox.Validate(e.Admin.Token, shared.ID), http.StatusNotFound)
}

// Keystone knows nothing of this revocation, so the runbook has it repeated from the audit log.
func TestARevocationThatWasStillOwedIsRepeatedFromTheAuditLog(t *testing.T) {
	t.Parallel()
	e, follow := behindRelay(t)
	d := e.Delegation()
	restore := backUp(t, e)
	follow(keepTrusts)
	e.Expect(d.Revoke(), http.StatusNoContent)
	events := finalLog(e)
	follow(nil)
	e.Redis.Kill()
	harness.Check(t, e.Proxy.Start(t.Context()))
	restore()

	for _, event := range events {
		if event.Audit == "revoked" {
			e.Expect(sandbox.RevokeAccessToken(e.Admin.Token, event.UserID, event.AccessTokenID), http.StatusNoContent)
		}
	}
	e.Refused(d.Mint(), http.StatusUnauthorized)
	harness.Eventually(t, "the trust is deleted", func() bool { return len(e.Trusts(d.User.ID)) == 0 })
}

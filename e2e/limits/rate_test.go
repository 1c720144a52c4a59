//go:build e2e

package limits

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const project = "any"

func TestTheRateLimitIsOneForAllReplicasAndEachConsumersOwn(t *testing.T) {
	t.Parallel()
	const limit = 3
	e := harness.New(t, func(c *config.Config) { c.OAuth.RateLimit = limit })
	replica, busy, calm := e.Replica(), e.Consumer(), e.Consumer()
	ask := func() sandbox.Request { return sandbox.RequestToken(busy, project) }

	// Only a burst that fits into one window has an exact outcome.
	var answers []*sandbox.Response
	harness.Eventually(t, "a burst takes less than a second", func() bool {
		time.Sleep(time.Second)
		start := time.Now()
		answers = atOnce(t, 4*limit, ask, e, replica)
		e.RequestToken(calm, project)
		return time.Since(start) < time.Second
	})
	granted := 0
	for _, answer := range answers {
		if answer.Status == http.StatusCreated {
			granted++
			continue
		}
		harness.Refusal(t, answer, http.StatusTooManyRequests)
		harness.Equal(t, "Retry-After", answer.Header.Get("Retry-After"), "1")
	}
	harness.Equal(t, "granted", granted, limit)
	time.Sleep(time.Second)
	replica.Expect(ask(), http.StatusCreated)
}

func TestForgeriesAndReplaysSpendNoAllowance(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.OAuth.RateLimit = 2 })
	consumer := e.Consumer()
	captured := sandbox.RequestToken(consumer, project)
	e.Expect(captured, http.StatusCreated)
	for range 5 {
		e.Refused(captured, http.StatusUnauthorized)
		e.Refused(sandbox.RequestToken(sandbox.Credentials{Key: consumer.Key, Secret: "wrong"}, project), http.StatusUnauthorized)
	}
	e.RequestToken(consumer, project)
}

func TestPendingRequestTokensAreLimitedUntilOneIsExchanged(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.OAuth.MaxPendingRequestTokens = 2 })
	consumer, user := e.Consumer(), e.User()
	request := e.RequestToken(consumer, user.ProjectID)
	e.RequestToken(consumer, project)
	e.Refused(sandbox.RequestToken(consumer, project), http.StatusTooManyRequests)
	e.RequestToken(e.Consumer(), project)
	e.Exchange(consumer, request, e.Authorize(user, request))
	e.RequestToken(consumer, project)
}

func TestExpiredRecordsLeaveRedisByThemselves(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.OAuth.AccessTokenTTL = time.Second })
	consumer := e.Consumer()
	access := e.Delegate(consumer, e.User()).Access
	harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) { c.OAuth.RequestTokenTTL = time.Second }))
	request := e.RequestToken(consumer, project)
	harness.Eventually(t, "no key or value names either token", func() bool {
		for key, value := range e.RedisContents() {
			if strings.Contains(key+value, access.Key) || strings.Contains(key+value, request.Key) {
				return false
			}
		}
		return true
	})
}

func TestAnExpiredGrantIsRefusedAtOnceAndItsTrustWaitsForTheSweep(t *testing.T) {
	t.Parallel()
	// Sweeps come at multiples of the interval, and none may fall into the test.
	sweep := 6 * time.Hour
	if time.Until(time.Now().Truncate(sweep).Add(sweep)) < 10*time.Minute {
		sweep -= 23 * time.Minute
	}
	e := harness.New(t, func(c *config.Config) { c.OAuth.ExpirySweep = sweep })
	user, shortLived := e.User(), e.Consumer()
	e.Expect(sandbox.ChangeSettings(e.Admin.Token, shortLived.Key, `"access_token_ttl":1`), http.StatusOK)
	expired, revoked := e.Delegate(shortLived, user), e.Delegate(e.Consumer(), user)
	time.Sleep(3 * time.Second) // It expires, and the worker looks twice.
	e.Refused(expired.Mint(), http.StatusUnauthorized)
	e.ExpectRevoked(revoked.Revoke(), func() bool { return len(e.Trusts(user.ID)) < 2 })
	harness.Equal(t, "trusts between sweeps", len(e.Trusts(user.ID)), 1)

	harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) { c.OAuth.ExpirySweep = 2 * time.Second }))
	harness.Eventually(t, "a sweep has deleted the trust", func() bool { return len(e.Trusts(user.ID)) == 0 })
}

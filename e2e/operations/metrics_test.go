//go:build e2e

package operations

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// series are the proxy's own, by their names and labels without "oauth_proxy_".
type series map[string]float64

func scrapeText(e *harness.Env) string {
	e.T.Helper()
	return string(e.At(e.Proxy.AdminURL).Expect(get("/metrics"), http.StatusOK).Body)
}

func scrape(e *harness.Env) series {
	e.T.Helper()
	all := series{}
	for line := range strings.Lines(scrapeText(e)) {
		if rest, ours := strings.CutPrefix(strings.TrimSpace(line), "oauth_proxy_"); ours {
			name, value, _ := strings.Cut(rest, " ")
			all[name] = harness.Must(strconv.ParseFloat(value, 64))(e.T)
		}
	}
	return all
}

func (s series) is(name string, want float64) bool {
	got, present := s[name]
	return present && got == want
}

// awaitSeries polls, since a request is counted after its answer.
func awaitSeries(e *harness.Env, want series) {
	e.T.Helper()
	for name, value := range want {
		harness.Eventually(e.T, name+" is "+strconv.Itoa(int(value)), func() bool { return scrape(e).is(name, value) })
	}
}

func TestMetricsCountRequestsTokensAndRefusalsAndAreThoseOfTheManual(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.OAuth.TokenReuse = 10 * time.Minute })
	d := e.Delegation()
	mint := d.Mint()
	token := e.Token(mint)
	e.Token(d.Mint())
	e.Token(d.Mint())
	e.Refused(mint, http.StatusUnauthorized)
	e.Refused(d.Mint().With("oauth_signature", "wrong"), http.StatusUnauthorized)
	e.Expect(sandbox.Validate(e.Admin.Token, token.ID), http.StatusOK)
	e.Expect(get("/v3/users"), http.StatusUnauthorized)
	awaitSeries(e, series{
		`requests_total{code="201",route="authenticate"}`:      3,
		`requests_total{code="401",route="authenticate"}`:      2,
		`requests_total{code="200",route="validate_token"}`:    1,
		`requests_total{code="401",route="passthrough"}`:       1,
		`request_duration_seconds_count{route="authenticate"}`: 5,
		`refusals_total{reason="replay"}`:                      1,
		`refusals_total{reason="bad_signature"}`:               1,
		"tokens_minted_total":                                  1,
		"tokens_reused_total":                                  2,
		"keystone_breaker_state":                               0,
		"store_usable":                                         1,
	})
	if spent := scrape(e)[`request_duration_seconds_sum{route="authenticate"}`]; spent <= 0 {
		t.Errorf("five mints took %v seconds", spent)
	}

	var served []string
	for line := range strings.Lines(scrapeText(e)) {
		if rest, ours := strings.CutPrefix(line, "# TYPE oauth_proxy_"); ours {
			served = append(served, strings.Fields(rest)[0])
		}
	}
	harness.Equal(t, "the metrics of the manual", slices.Sorted(slices.Values(documented(t, "operations.md", "(?m)^\\| `oauth_proxy_(\\w+)"))), served)
}

func TestNoRequestChoosesALabel(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	sent := 0
	seriesAfter := func(word string) []string {
		stranger := sandbox.Credentials{Key: word, Secret: word}
		for _, r := range []sandbox.Request{
			get("/" + word), get("/v3/users/" + word + "?" + word), get("/v3/OS-OAUTH1/" + word), get("/v3/OS-TRUST/trusts/" + word),
			get(sandbox.ConsumersPath + "/" + word), get(sandbox.AccessTokensPath(word)), get("/v3").WithHeader("Host", word),
			{Method: word, Path: sandbox.ConsumersPath}, {Method: word, Path: "/v3"},
			sandbox.Validate(word, word), sandbox.Authorize(word, word, word), sandbox.RequestToken(stranger, word),
			sandbox.Mint(stranger, stranger).With("oauth_signature_method", word),
		} {
			e.Do(r)
			sent++
		}
		var all series
		harness.Eventually(t, "every request is counted", func() bool {
			all = scrape(e)
			counted := 0
			for name, value := range all {
				if strings.HasPrefix(name, "request_duration_seconds_count") {
					counted += int(value)
				}
			}
			return counted == sent
		})
		if strings.Contains(scrapeText(e), word) {
			t.Errorf("the metrics hold %q", word)
		}
		return slices.Sorted(maps.Keys(all))
	}
	harness.Equal(t, "the series", seriesAfter(strings.Repeat("ab", 16)), seriesAfter(strings.Repeat("cd", 16)))
}

func TestMetricsShowOwedDeletionsAndEachOutage(t *testing.T) {
	t.Parallel()
	e, follow := behindRelay(t)
	first := e.Delegation()
	second := e.Delegate(first.Consumer, first.User)
	awaitSeries(e, series{"grants": 2})
	follow(keepTrusts)
	start := time.Now().Truncate(time.Millisecond)
	e.Expect(first.Revoke(), http.StatusNoContent)
	since := time.Now()
	e.Expect(second.Revoke(), http.StatusNoContent)
	least := time.Since(since)
	owed := scrape(e)
	harness.Equal(t, "owed deletions", owed["owed_deletions"], 2)
	if age, most := owed["owed_deletion_oldest_age_seconds"], time.Since(start); age < least.Seconds() || age > most.Seconds() {
		t.Errorf("the oldest is %v seconds old, and not between %s and %s", age, least, most)
	}
	awaitSeries(e, series{"grants": 0, "failing_deletions": 2, "paced_deletions": 0})
	if age := scrape(e)["failing_deletion_oldest_age_seconds"]; age < least.Seconds() {
		t.Errorf("the oldest failing deletion is %v seconds old", age)
	}

	follow(func(w http.ResponseWriter, _ *http.Request) bool {
		w.WriteHeader(http.StatusBadGateway)
		return true
	})
	harness.Eventually(t, "the breaker is open", func() bool {
		e.Do(get("/v3"))
		return scrape(e).is("keystone_breaker_state", 2)
	})
	follow(nil)
	awaitSeries(e, series{"keystone_breaker_state": 0, "owed_deletions": 0, "owed_deletion_oldest_age_seconds": 0, "redis_errors_total": 0})
	awaitSeries(e, series{"failing_deletions": 0, "failing_deletion_oldest_age_seconds": 0})

	e.Redis.Kill()
	e.Refused(first.Mint(), http.StatusServiceUnavailable)
	awaitSeries(e, series{"store_usable": 0, `refusals_total{reason="store_unavailable"}`: 1})
	down := scrape(e)
	if _, claimed := down["owed_deletions"]; claimed || down["redis_errors_total"] == 0 {
		t.Errorf("without Redis the metrics are %v", down)
	}
}

func TestDeletionsThatWaitForThePaceAreNotFailing(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.OAuth.DeletionsPerHour = 1 })
	d := e.Delegation()
	e.Delegate(d.Consumer, d.User)
	e.Delegate(d.Consumer, d.User)
	e.Expect(sandbox.DeleteConsumer(e.Admin.Token, d.Consumer.Key), http.StatusNoContent)
	awaitSeries(e, series{"owed_deletions": 2, "paced_deletions": 2, "failing_deletions": 0, "failing_deletion_oldest_age_seconds": 0, "grants": 0})
}

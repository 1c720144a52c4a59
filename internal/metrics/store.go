package metrics

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/oauthproxy/oauth-proxy/cache"
)

func describe(name, help string) *prometheus.Desc {
	return prometheus.NewDesc(prefix+name, help, nil, nil)
}

var (
	owedCount    = describe("owed_deletions", "Trusts of ended grants that are still to be deleted, in the whole store.")
	owedAge      = describe("owed_deletion_oldest_age_seconds", "How long the oldest of them has been owed.")
	pacedCount   = describe("paced_deletions", "Owed deletions that wait for their turn in the background.")
	failingCount = describe("failing_deletions", "Owed deletions that were tried in vain, other than those of expired grants.")
	failingAge   = describe("failing_deletion_oldest_age_seconds", "How long the oldest failing deletion has been owed.")
	grantCount   = describe("grants", "Grants that have not ended, in the whole store.")
)

// storeCounts reads the store at each scrape. While Redis is down its series are
// absent, since a zero would say that nothing is owed.
type storeCounts struct{ store *cache.Store }

func (storeCounts) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{owedCount, owedAge, pacedCount, failingCount, failingAge, grantCount} {
		out <- desc
	}
}

// Collect stops at the first failure, so that a hung Redis costs a scrape one time-out.
func (s storeCounts) Collect(out chan<- prometheus.Metric) {
	ctx := context.Background()
	gauge := func(desc *prometheus.Desc, value float64) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value)
	}
	owed, oldest, err := s.store.Owed(ctx)
	if err != nil {
		return
	}
	gauge(owedCount, float64(owed))
	gauge(owedAge, ageOfOldest(owed, oldest))

	backlog, err := s.store.Backlog(ctx)
	if err != nil {
		return
	}
	gauge(pacedCount, float64(backlog.Paced))
	gauge(failingCount, float64(backlog.Failing))
	gauge(failingAge, ageOfOldest(backlog.Failing, backlog.FailingSince))

	if grants, err := s.store.CountGrants(ctx); err == nil {
		gauge(grantCount, float64(grants))
	}
}

func ageOfOldest(count int, since time.Time) (seconds float64) {
	if count == 0 {
		return 0
	}
	return max(time.Since(since), 0).Seconds()
}

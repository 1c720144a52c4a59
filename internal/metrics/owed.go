package metrics

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/oauthproxy/oauth-proxy/cache"
)

var (
	owedCount = prometheus.NewDesc(prefix+"owed_deletions", "Trusts of ended delegations that are still to be deleted, in the whole store.", nil, nil)
	owedAge   = prometheus.NewDesc(prefix+"owed_deletion_oldest_age_seconds", "How long the oldest of them has been owed.", nil, nil)
)

// owed reads the store at each scrape. While Redis is down its series are
// absent, since a zero would say that nothing is owed.
type owed struct{ store *cache.Store }

func (owed) Describe(out chan<- *prometheus.Desc) {
	out <- owedCount
	out <- owedAge
}

func (o owed) Collect(out chan<- prometheus.Metric) {
	count, oldest, err := o.store.Owed(context.Background())
	if err != nil {
		return
	}
	var age time.Duration
	if count > 0 {
		age = max(time.Since(oldest), 0)
	}
	out <- prometheus.MustNewConstMetric(owedCount, prometheus.GaugeValue, float64(count))
	out <- prometheus.MustNewConstMetric(owedAge, prometheus.GaugeValue, age.Seconds())
}

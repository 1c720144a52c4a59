package metrics

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/internal/logqueue"
	"github.com/oauthproxy/oauth-proxy/keystone"
)

const prefix = "oauth_proxy_"

// Metrics is a proxy.Observer.
type Metrics struct {
	registry       *prometheus.Registry
	requests       *prometheus.CounterVec
	duration       *prometheus.HistogramVec
	refusals       *prometheus.CounterVec
	minted, reused prometheus.Counter
	fallback       *prometheus.CounterVec
}

// New registers all metrics, including those read from the store and the client at a scrape.
func New(version string, store *cache.Store, client *keystone.Client, log *logqueue.Queue) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), storeCounts{store}, logHealth{log})
	with := promauto.With(registry)
	counter := func(name, help string) prometheus.CounterOpts {
		return prometheus.CounterOpts{Name: prefix + name, Help: help}
	}
	gauge := func(name, help string) prometheus.GaugeOpts { return prometheus.GaugeOpts(counter(name, help)) }

	with.NewGaugeVec(gauge("build_info", "The running version."), []string{"version"}).WithLabelValues(version).Set(1)
	with.NewGaugeFunc(gauge("keystone_breaker_state", "The circuit breaker toward Keystone: 0 closed, 1 half-open, 2 open."),
		func() float64 { return float64(client.BreakerState()) })
	with.NewCounterFunc(counter("redis_errors_total", "Operations on Redis that failed."),
		func() float64 { return float64(store.Health().Errors) })
	with.NewCounterFunc(counter("store_resets_total", "Times that Redis was found empty after it had held the store."),
		func() float64 { return float64(store.Health().Resets) })
	with.NewCounterFunc(counter("redis_evictions_total", "Keys that Redis evicted while this replica watched."),
		func() float64 { return float64(store.Health().Evictions) })
	with.NewCounterFunc(counter("store_rollbacks_total", "Times that the store was found to have gone back in time."),
		func() float64 { return float64(store.Health().Rollbacks) })
	with.NewGaugeFunc(gauge("store_usable", "1 while Redis answers, and its format and keys fit."),
		func() float64 { return oneIf(store.Health().Usable) })
	with.NewGaugeFunc(gauge("queued_mints", "Mints that wait for their turn at Keystone."),
		func() float64 { return float64(client.QueuedMints()) })

	m := &Metrics{
		registry: registry,
		requests: with.NewCounterVec(counter("requests_total", "Requests by route and status."), []string{"route", "code"}),
		duration: with.NewHistogramVec(prometheus.HistogramOpts{
			Name: prefix + "request_duration_seconds", Help: "Time from a request's headers to the end of its answer.",
			Buckets: []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 30},
		}, []string{"route"}),
		refusals: with.NewCounterVec(counter("refusals_total", "Errors that the proxy itself answered, by reason."), []string{"reason"}),
		minted:   with.NewCounter(counter("tokens_minted_total", "Keystone tokens minted for access tokens.")),
		reused:   with.NewCounter(counter("tokens_reused_total", "Keystone tokens handed out again under oauth.token_reuse.")),
		fallback: with.NewCounterVec(counter("native_fallback_total", "Requests that Keystone's built-in OAuth1 served."), []string{"route"}),
	}
	// An alert on a rate needs the zero before the first event.
	for _, reason := range []string{"replay", "bad_signature", "no_delegation", "service_login", "store_unavailable", "keystone_unavailable", "log_stuck", "mint_queue_full"} {
		m.refusals.WithLabelValues(reason)
	}
	for _, route := range []string{"request_token", "access_token", "authenticate"} {
		m.fallback.WithLabelValues(route)
	}
	return m
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// Handler serves /metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{DisableCompression: true})
}

// Request counts a finished request.
func (m *Metrics) Request(route string, status int, took time.Duration) {
	m.requests.WithLabelValues(route, strconv.Itoa(status)).Inc()
	m.duration.WithLabelValues(route).Observe(took.Seconds())
}

// Refusal counts an error that the proxy answered.
func (m *Metrics) Refusal(reason string) { m.refusals.WithLabelValues(reason).Inc() }

// Token counts a token handed to a consumer.
func (m *Metrics) Token(reused bool) {
	if reused {
		m.reused.Inc()
	} else {
		m.minted.Inc()
	}
}

// Fallback counts a request that the built-in OAuth1 served.
func (m *Metrics) Fallback(route string) { m.fallback.WithLabelValues(route).Inc() }

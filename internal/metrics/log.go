package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/oauthproxy/oauth-proxy/internal/logqueue"
)

var (
	logStuck   = prometheus.NewDesc(prefix+"log_stuck", "1 while standard error fails, or does not keep up.", nil, nil)
	logDropped = prometheus.NewDesc(prefix+"log_lines_dropped_total", "Lines that a stuck log had no room for.", []string{"kind"}, nil)
)

// logHealth says what the log cannot say of itself.
type logHealth struct{ queue *logqueue.Queue }

func (logHealth) Describe(out chan<- *prometheus.Desc) {
	out <- logStuck
	out <- logDropped
}

func (l logHealth) Collect(out chan<- prometheus.Metric) {
	h := l.queue.Health()
	out <- prometheus.MustNewConstMetric(logStuck, prometheus.GaugeValue, oneIf(h.Stuck))
	for kind, count := range map[string]uint64{"diagnostic": h.DroppedDiagnostics, "routine": h.DroppedRoutine, "change": h.DroppedChanges} {
		out <- prometheus.MustNewConstMetric(logDropped, prometheus.CounterValue, float64(count), kind)
	}
}

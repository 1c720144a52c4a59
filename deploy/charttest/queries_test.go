//go:build e2e

package charttest

import (
	"bytes"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/VictoriaMetrics/metricsql"
	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	corev1 "k8s.io/api/core/v1"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// checkQueries fails for each metric or label in the alerts and the dashboard that a scrape lacks.
func checkQueries(t *testing.T, r release, adminURL string) {
	path := get[*monitoringv1.ServiceMonitor](t, r, name).Spec.Endpoints[0].Path
	exported := scrape(t, adminURL, path)
	for _, query := range queriesOf(t, r) {
		used := namesIn(t, query)
		if len(used.metrics) == 0 {
			t.Errorf("no metric in %s", query)
		}
		for _, metric := range used.metrics {
			known, found := exported[metric]
			if !found {
				t.Errorf("%s is not exported: %s", metric, query)
			}
			for _, label := range used.labels {
				if found && !slices.Contains(known, label) {
					t.Errorf("%s has no label %s: %s", metric, label, query)
				}
			}
		}
	}
}

// scrape returns the labels of each series, with those that Prometheus itself adds.
func scrape(t *testing.T, adminURL, path string) map[string][]string {
	resp := harness.Must(sandbox.NewClient(adminURL).Expect(t.Context(), sandbox.Request{Method: http.MethodGet, Path: path}, http.StatusOK))(t)
	parser := expfmt.NewTextParser(model.UTF8Validation)
	target := []string{"namespace", "job", "instance"}
	series := map[string][]string{"up": target}
	for metric, family := range harness.Must(parser.TextToMetricFamilies(bytes.NewReader(resp.Body)))(t) {
		labels := slices.Clone(target)
		for _, pair := range family.GetMetric()[0].GetLabel() {
			labels = append(labels, pair.GetName())
		}
		if family.GetType() == dto.MetricType_HISTOGRAM {
			metric, labels = metric+"_bucket", append(labels, "le")
		}
		series[metric] = labels
	}
	return series
}

func queriesOf(t *testing.T, r release) []string {
	var queries []string
	for _, group := range get[*monitoringv1.PrometheusRule](t, r, name).Spec.Groups {
		for _, rule := range group.Rules {
			queries = append(queries, rule.Expr.String())
		}
	}
	var dashboard struct {
		Panels     []struct{ Targets []struct{ Expr string } }
		Templating struct {
			List []struct{ Type, Query string }
		}
	}
	harness.Check(t, json.Unmarshal([]byte(get[*corev1.ConfigMap](t, r, name+"-dashboard").Data["oauth-proxy.json"]), &dashboard))
	if len(queries) == 0 || len(dashboard.Panels) == 0 {
		t.Fatalf("%d alerts and %d panels", len(queries), len(dashboard.Panels))
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, strings.ReplaceAll(target.Expr, "$__rate_interval", "5m"))
		}
	}
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			metric, label, _ := strings.Cut(strings.TrimPrefix(variable.Query, "label_values("), ",")
			queries = append(queries, "count("+metric+") by ("+label)
		}
	}
	return queries
}

type names struct{ metrics, labels []string }

func namesIn(t *testing.T, query string) names {
	var used names
	metricsql.VisitAll(harness.Must(metricsql.Parse(query))(t), func(expr metricsql.Expr) {
		switch e := expr.(type) {
		case *metricsql.AggrFuncExpr:
			used.labels = append(used.labels, e.Modifier.Args...)
		case *metricsql.MetricExpr:
			for _, filter := range slices.Concat(e.LabelFilterss...) {
				if filter.Label == model.MetricNameLabel {
					used.metrics = append(used.metrics, filter.Value)
				} else {
					used.labels = append(used.labels, filter.Label)
				}
			}
		}
	})
	return used
}

// Package metrics holds the Prometheus metrics. Their names and labels are a
// promise to operators, and no label takes its value from a request.
package metrics

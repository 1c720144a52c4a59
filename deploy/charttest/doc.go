// Package charttest tests the Helm chart without a cluster. It decodes what Helm
// renders into Kubernetes' own types, and runs the real binary as the rendered
// pods describe it. It is a module of its own, to keep those types out of the
// product's go.mod. "make chart" runs it. The package cluster has the tests that
// need a cluster.
package charttest

// Package cluster tests the Helm chart on a real Kubernetes, through helm and
// kubectl. Keystone and Redis run on this machine, where the pods reach them.
// Each test has a release of its own, in a namespace that the run makes and
// deletes. "make cluster-test" runs it; docs/kubernetes.md says how.
package cluster

// Package e2e tests the built binary in front of a real Keystone and a real
// Redis. The tests carry the build tag e2e; `make test` runs them.
package e2e

// Package matrix tests the proxy with software that `make test` does not
// install: tempest, Placement, Apache, and the other Debian's servers.
// Its tests have the build tag matrix, and `make matrix` runs them.
package matrix

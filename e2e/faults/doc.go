// Package faults tests the built binary while Redis, Keystone, its clients or the
// proxy itself fail, and the command that checks a set-up.
package faults

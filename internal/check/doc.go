// Package check judges a set-up: it turns what Keystone and Redis report into one
// finding for each part, with the remedy. It makes no connection itself.
package check

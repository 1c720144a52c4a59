// Package fake has a store, a Keystone and a clock in memory, so that the rules
// in package oauth can be tested quickly and with only Go. NewCloud puts a
// Service on top of them.
//
// The tests in the directory contract run the same cases on these fakes and,
// with the build tag e2e, on a real Redis and a real Keystone. When a fake learns
// a new behaviour, add a case there.
package fake

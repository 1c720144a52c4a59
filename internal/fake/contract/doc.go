// Package contract has only tests. Each runs on the fakes of package fake and,
// with the build tag e2e, also on a real Redis or Keystone, so that the two
// cannot drift apart.
package contract

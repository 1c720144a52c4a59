// Package limits tests what protects Keystone from its consumers: token reuse,
// the rate and pending limits, and the number of calls that a request costs.
package limits

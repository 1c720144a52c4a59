// Package guards shows, against a real Keystone, that a delegated token does all
// that a token of the built-in OAuth1 does and no more, also when requests race.
// The tests need the build tag e2e.
package guards

// Package clients tests the built binary with clients as they really are: their
// libraries, their quirks and the ingresses they come through. It also compares
// the proxy's answers with those of Keystone's built-in OAuth1.
package clients

// Package fallback tests oauth.native_fallback, on delegations that Keystone's
// built-in OAuth1 made before the proxy started.
package fallback

// Command bench measures the proxy beside Keystone itself, Keystone's built-in
// OAuth1, Caddy and nginx, all on loopback. docs/performance.md explains the method.
package main

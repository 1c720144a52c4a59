// Command bench measures the proxy beside Keystone's built-in OAuth1, Keystone
// itself and nginx, all on loopback. docs/performance.md explains the method.
package main

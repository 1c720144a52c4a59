// Package sandbox runs a small cloud on loopback: Debian's Keystone with
// MariaDB and memcached, Redis, and the built proxy. It also holds a client
// for them. The demo, the benchmark and the end-to-end tests stand on it.
//
// It sees the proxy from outside, as a binary and its settings, and shares no
// signing or parsing code with it. It does not know the testing package.
package sandbox

// Package api calls a cloud's identity endpoint over HTTP: Keystone's login and
// the OS-OAUTH1 routes. It prints nothing, and sends credentials to no address
// but the one that it was given.
package api

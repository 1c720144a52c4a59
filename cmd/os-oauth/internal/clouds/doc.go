// Package clouds reads a cloud's address and credentials as OpenStack's tools
// do, from clouds.yaml, secure.yaml and OS_* variables. It also saves and
// removes the entry of a login. It makes no network call.
package clouds

// Command oauth-proxy serves OpenStack's OS-OAUTH1 API in front of a Keystone.
// It reads the settings, wires the packages together, and starts and stops them.
package main

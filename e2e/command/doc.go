// Package command tests the built os-oauth against the proxy and Keystone, and
// runs the commands in docs/os-oauth.md and docs/incidents.md. It answers the
// consent page over plain HTTP. The trip in a browser is in e2e/browser.
package command

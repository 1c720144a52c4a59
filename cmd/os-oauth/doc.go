// Command os-oauth is the proxy's client. A person uses it to give their own
// tools a narrow login, and an operator to manage consumers and grants.
//
// It speaks only HTTP, and imports none of the server's packages. This package
// has the commands. Those under internal have one job each: api calls the
// cloud, clouds reads and writes clouds.yaml, yamledit edits YAML text,
// approval talks to the browser, terminal talks to the person, and
// shell spells variables.
package main

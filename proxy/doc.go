// Package proxy is the HTTP side: it answers the OS-OAUTH1 API and the pages, guards
// what a delegated token must not reach, and passes the rest to Keystone. It decides no
// rule of delegation itself, and knows nothing of Redis.
//
// This package only wires the parts and sorts requests, in dispatch.go. The parts are
// under internal/, and each imports only those in the groups below its own:
//
//	api       the OS-OAUTH1 routes on Echo, their wire formats, the native fallback
//	pages     sign-in, approval, the list of applications
//	guard     logins, validations and closed routes, on their way to Keystone
//
//	upstream  forwards a request to Keystone
//	reply     the proxy's own answers, errors and audit events
//
//	request   what was asked, read once
package proxy

// Package api answers the OS-OAUTH1 routes, on Echo. routes.go lists them.
//
// A handler decodes, calls one method of oauth.Service, and encodes. With the native
// fallback, what the store does not know goes to Keystone's built-in OAuth1. The package
// decides no rule of delegation, and knows nothing of the pages or the guards.
package api

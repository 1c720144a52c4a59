// Package guard checks requests on their way to Keystone: logins, validations, closed
// routes, and the caller's token on all others.
//
// To Keystone a delegated token is a trust token, which may do more than an OAuth token in
// some places and less in others. The guards close that difference. What a token is, they
// learn from oauth.Service. They know nothing of the OS-OAUTH1 routes or the pages.
package guard

// Package oauth holds the rules of OAuth 1.0a delegation: signatures, who may
// do what, revocation, and the five steps, which are these methods of Service:
//
//	CreateConsumer → IssueRequestToken → Authorize → Exchange → Authenticate
//
// It declares what it needs of a database (Store) and of Keystone (Keystone),
// and knows nothing of HTTP or Redis.
package oauth

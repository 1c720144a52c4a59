// Package keystone speaks to Keystone: it logs the service user in, checks
// tokens, and makes, uses and deletes trusts. Its Transport carries the
// pass-through traffic too, so that both share one pool and one circuit breaker.
//
// It turns Keystone's answers into the verdicts of package oauth, and knows
// nothing of OAuth signatures, Redis or the proxy's own routes.
package keystone

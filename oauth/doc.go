// Package oauth holds the rules of OAuth 1.0a delegation: signatures, who may do
// what, and revocation. It declares what it needs of a database ([Store],
// [SessionStore]) and of Keystone ([Keystone], [People]), and knows nothing of
// HTTP or Redis. The example shows how the packages are put together.
//
// # The five steps
//
//  1. [Service.CreateConsumer]: an admin registers an application.
//  2. [Service.IssueRequestToken]: the application asks for access to a project.
//  3. [Service.Authorize]: a user grants some of their roles, which makes a Keystone trust.
//  4. [Service.Exchange]: the application trades the verifier for an access token.
//  5. [Service.Authenticate]: the access token yields a Keystone token of that trust.
//
// [Consent] lets a person take step 3 in a browser.
//
// # The life of a delegation
//
// A [Delegation] is a user's permission to a consumer. It has a type for each state:
//
//	          Authorize             Authorize               Exchange
//	(nothing) ────────► announced ─────────────► Approval ───────────► AccessToken
//	                        │     trust is made     │                       │
//	      no trust recorded │  request token expires│    revoked or expired │
//	      in time           │  or 5 wrong verifiers │                       │
//	                        └──────────────────────►▼◄──────────────────────┘
//	                                              Debt ──────────────► (nothing)
//	                                                   trust is deleted
//
// Deleting a consumer makes a [Debt] of each of its delegations. [Service.Run]
// deletes the trusts of debts.
//
// # The guards
//
// To Keystone, a token from step 5 is a plain trust token. The guards make it
// behave as an OAuth token in traffic that crosses the proxy: [Service.Screen] and
// [Service.ScreenLogin] keep it from what it must not do, [Service.CheckCaller]
// stops it when its delegation ends, and the methods that take a [Validation]
// correct Keystone's answers about it. All rest on one verdict, in verdict.go.
package oauth

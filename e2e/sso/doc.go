// Package sso tests the single-sign-on recipes of deploy/examples in Firefox:
// OpenID Connect on both Keystones, and SAML with SimpleSAMLphp. `make matrix` runs it.
package sso

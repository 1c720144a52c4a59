// Package operations tests what docs/operations.md promises an operator:
// replicas, TLS, key rotation, backups, metrics and the audit log.
package operations

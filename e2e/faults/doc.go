// Package faults tests what an operator relies on: outages, replicas, TLS, key
// rotation, backups, metrics, audit events and the check command.
package faults

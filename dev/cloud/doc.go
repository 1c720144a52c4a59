// Command cloud is behind `make demo`, `make up`, `make down` and `make keystone`.
// It runs the local cloud of internal/sandbox for a person instead of a test.
package main

// Package upgrade runs the released binary beside this one, on one store.
package upgrade

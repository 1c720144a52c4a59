// Package server runs the two listeners: it bounds what a client can hold, answers
// the probes, and drains. It knows nothing of what its handlers do.
package server

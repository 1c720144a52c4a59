// Package logqueue stands between the logger and standard error, so that a pipe
// which nobody reads, or a full disk, stops no request.
//
// It knows a line only by its field "audit". It knows nothing of HTTP or of grants.
package logqueue

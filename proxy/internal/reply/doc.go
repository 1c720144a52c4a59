// Package reply writes the proxy's own answers, its errors and its audit events.
//
// It is the one place that turns an error into a status. It knows no route and calls no service.
package reply

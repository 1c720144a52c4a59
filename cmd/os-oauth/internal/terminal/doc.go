// Package terminal prints tables, JSON and messages, and asks questions. Text
// from a server or a file passes through it, and cannot control the terminal.
// It knows nothing of OpenStack.
package terminal

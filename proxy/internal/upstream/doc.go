// Package upstream forwards a client's request to Keystone, and the answer back.
//
// It decides nothing about tokens: its callers say what to change, and may review the answer.
package upstream

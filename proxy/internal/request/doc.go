// Package request reads what a client asked, once, into a value that never changes.
//
// It reads paths, headers and bodies the way Keystone and its servers would, and refuses
// what they could read in another way. It writes no answer and calls no service.
package request

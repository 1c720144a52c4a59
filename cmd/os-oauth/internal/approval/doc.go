// Package approval opens a person's browser, and takes their answer on a
// loopback callback (RFC 8252, 7.3). It knows no secret and calls no cloud.
package approval

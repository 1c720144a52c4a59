// Package swift shows that other people's tools work from one "os-oauth login",
// on a real Swift that validates tokens at the proxy. Its tests have the build tag matrix.
package swift

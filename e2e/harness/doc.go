// Package harness binds internal/sandbox to tests: what a test starts ends with
// the test, and an error fails it. A test package calls Main from its TestMain.
package harness

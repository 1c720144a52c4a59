// Package shell spells variables for shells and env files, so that a value is
// read back as the same text and never runs. It knows nothing of OpenStack.
package shell

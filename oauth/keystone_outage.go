package oauth

import "errors"

const keystoneOutageReason = "keystone_unavailable"

// keystoneOutageError marks the cause of a KeystoneOutage.
type keystoneOutageError struct{ error }

func (f keystoneOutageError) Unwrap() error { return f.error }

// KeystoneOutage is the error of a Keystone that gives no usable answer. The guards are
// stricter after it than when Keystone works and only refuses the service user.
// The cause must not be nil.
func KeystoneOutage(cause error) *Error {
	return &Error{Kind: Unavailable, Reason: keystoneOutageReason, Message: "Keystone cannot be reached.", Cause: keystoneOutageError{cause}}
}

func isKeystoneOutage(err error) bool {
	if _, marked := errors.AsType[keystoneOutageError](err); marked {
		return true
	}
	// An implementation of Keystone that is older than KeystoneOutage gives only the reason.
	e, isError := errors.AsType[*Error](err)
	return isError && e.Reason == keystoneOutageReason
}

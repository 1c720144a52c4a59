package main

import (
	"errors"
	"time"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
)

// A saved login has these states beside a grant's own.
const (
	// refused is a 401 without a reason.
	refused api.State = "refused"
	// unknown says that the cloud could not be asked.
	unknown api.State = "unknown"
)

// diagnosis is why a login failed, and what the person can do.
type diagnosis struct {
	state api.State
	next  string
}

// diagnose reads the error of a login. page is the cloud's page of applications.
func (s savedLogin) diagnose(err error, page string) diagnosis {
	switch reason := api.ReasonOf(err); {
	case reason == api.GrantExpired:
		return diagnosis{api.Expired, s.renewal()}
	case reason == api.GrantRevoked, reason == api.TrustGone:
		return diagnosis{api.Revoked, s.renewal()}
	case reason == api.TrustSuspended:
		return diagnosis{api.Paused, "Sign in at " + page + " to see what the grant lacks. " +
			"If its roles come from single sign-on, signing out and in again brings it back, but Keystone may need 10 minutes."}
	case reason == api.ConsumerDisabled:
		return diagnosis{api.Paused, "Ask the cloud's operator, who has disabled the application. A new login will not help."}
	case reason == api.CredentialsOff:
		return diagnosis{api.Paused, "Ask the cloud's operator, who has turned application credentials off. Python tools can use \"os-oauth login --signed\" meanwhile."}
	case reason == api.RoleNotAllowed:
		return diagnosis{api.Paused, "The operator no longer allows one of its roles. " + s.renewal()}
	case !api.RefusesCredentials(err):
		return diagnosis{unknown, "The grant may be fine. Fix that cause, or try again later."}
	case !s.ExpiresAt.IsZero() && s.ExpiresAt.Before(time.Now()):
		return diagnosis{api.Expired, s.renewal()}
	}
	return diagnosis{refused, s.renewal()}
}

// hasEnded reports whether the cloud says that the grant is over for good.
func hasEnded(err error) bool {
	reason := api.ReasonOf(err)
	return reason == api.GrantExpired || reason == api.GrantRevoked || reason == api.TrustGone
}

// messageOf returns the cloud's own sentence, if the error has one.
func messageOf(err error) string {
	if answer, ok := errors.AsType[*api.Error](err); ok {
		return answer.Message
	}
	return err.Error()
}

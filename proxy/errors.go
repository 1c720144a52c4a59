package proxy

import (
	"context"
	"errors"
	"net/http"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// statusClientGone is what metrics show for a request that its client gave up.
const statusClientGone = 499

var statusOfKind = [...]int{
	oauth.Unavailable:     http.StatusServiceUnavailable,
	oauth.Malformed:       http.StatusBadRequest,
	oauth.Unauthenticated: http.StatusUnauthorized,
	oauth.Forbidden:       http.StatusForbidden,
	oauth.NotFound:        http.StatusNotFound,
	oauth.Conflict:        http.StatusConflict,
	oauth.OverLimit:       http.StatusTooManyRequests,
	oauth.TooLarge:        http.StatusRequestEntityTooLarge,
	oauth.WrongMediaType:  http.StatusUnsupportedMediaType,
	oauth.WrongMethod:     http.StatusMethodNotAllowed,
}

type errorEnvelope struct {
	Error errorBody `json:"error"`
}

type errorBody struct {
	Code    int    `json:"code"`
	Title   string `json:"title"`
	Message string `json:"message"`
}

// refusalOf takes an error that states no kind for an outage of the store. That
// way no failure can read as a verdict.
func refusalOf(err error) *oauth.Error {
	if refusal, ok := errors.AsType[*oauth.Error](err); ok {
		return refusal
	}
	return &oauth.Error{Kind: oauth.Unavailable, Reason: "store_unavailable", Message: "The store of OAuth delegations cannot be reached.", Cause: err}
}

// keystoneOutage does the same for an error on the way to Keystone.
func keystoneOutage(err error) error {
	if _, ok := errors.AsType[*oauth.Error](err); ok {
		return err
	}
	return &oauth.Error{Kind: oauth.Unavailable, Reason: "keystone_unavailable", Message: "Keystone cannot be reached.", Cause: err}
}

// fail is the one place where an error becomes an answer.
func (c *call) fail(err error) {
	refusal := refusalOf(err)
	status, message := statusOfKind[refusal.Kind], refusal.Message
	switch refusal.Kind {
	case oauth.Unavailable:
		message += " Try again shortly. The request's id is " + c.requestID() + "."
		c.Header().Set("Retry-After", "2")
	case oauth.OverLimit:
		c.Header().Set("Retry-After", "1")
	case oauth.Unauthenticated:
		c.Header().Set("WWW-Authenticate", `Keystone uri="`+c.link("")+`"`)
	default:
	}
	gone := refusal.Kind == oauth.Unavailable && errors.Is(c.ctx().Err(), context.Canceled)
	if !gone {
		c.auditRefusal(refusal, status)
	}
	_ = c.sendJSON(status, errorEnvelope{errorBody{Code: status, Title: http.StatusText(status), Message: message}})
	if gone {
		c.status = statusClientGone
	}
}

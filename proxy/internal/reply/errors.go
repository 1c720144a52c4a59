package reply

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// statusClientGone is what metrics show for a request that its client gave up.
const statusClientGone = 499

// ErrWrongMethod goes with a header Allow, which the caller sets.
var ErrWrongMethod = oauth.Refusal(oauth.WrongMethod, "wrong_method", "The method is not allowed for the requested URL.")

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

// RefusalOf returns the *oauth.Error in err. Only the store returns errors of other
// types, so those count as its outage. That way no failure can read as a verdict.
func RefusalOf(err error) *oauth.Error {
	if refusal, ok := errors.AsType[*oauth.Error](err); ok {
		return refusal
	}
	return &oauth.Error{Kind: oauth.Unavailable, Reason: "store_unavailable", Message: "The store of OAuth grants cannot be reached.", Cause: err}
}

// Internal marks an error as a fault of the proxy itself, so that the store is not blamed for it.
func Internal(cause error) error {
	return &oauth.Error{Kind: oauth.Unavailable, Reason: "internal_error", Message: "The OAuth proxy could not build its answer.", Cause: cause}
}

// Refuse is the one place where an error becomes a status. It sets the headers that
// go with that status and writes the audit event. The caller sends the body.
func (w *Writer) Refuse(err error) (status int) {
	refusal := RefusalOf(err)
	status = statusOfKind[refusal.Kind]
	switch refusal.Kind {
	case oauth.Unavailable:
		w.Header().Set("Retry-After", "2")
	case oauth.OverLimit:
		wait, _ := errors.AsType[oauth.RetryAfter](err)
		w.Header().Set("Retry-After", strconv.Itoa(max(1, int((time.Duration(wait)+time.Second-1)/time.Second))))
	case oauth.Unauthenticated:
		w.Header().Set("WWW-Authenticate", `Keystone uri="`+w.request.Link("")+`"`)
	default:
	}
	if reason := publicReason(err); reason != "" {
		w.Header()["X-OAuth1-Reason"] = []string{reason}
	}
	if errors.Is(err, request.ErrBodyTooLarge) {
		// To keep the connection, net/http would wait for up to 256 KiB more of the body before it answers.
		w.Header().Set("Connection", "close")
	}
	if !w.clientGone(refusal) {
		w.auditRefusal(err, status)
	}
	return status
}

// publicReason is a word by which a program can tell what is wrong with its grant. It is
// empty for all other refusals, since some of those must look alike.
func publicReason(err error) string {
	_, aboutGrant := errors.AsType[*oauth.GrantError](err)
	refusal := RefusalOf(err)
	if refusal.Kind == oauth.NotFound {
		return "" // A validation's answer stays as Keystone's would be.
	}
	switch reason := refusal.Reason; reason {
	case "expired", "revoked":
		if aboutGrant {
			return "grant_" + reason
		}
	case "trust_gone", "trust_suspended", "consumer_disabled", "application_credentials_off", "wrong_scope", "role_not_allowed":
		return reason
	}
	return ""
}

// clientGone reports whether an outage is only the effect of the client's hanging up.
func (w *Writer) clientGone(refusal *oauth.Error) bool {
	return refusal.Kind == oauth.Unavailable && errors.Is(w.request.Context().Err(), context.Canceled)
}

// Abandoned reports whether err only says that the client hung up. If so, the
// metrics count the request as given up, and not as an outage.
func (w *Writer) Abandoned(err error) bool {
	gone := w.clientGone(RefusalOf(err))
	if gone {
		w.status = statusClientGone
	}
	return gone
}

// Fail answers with an error in Keystone's envelope.
func (w *Writer) Fail(err error) {
	refusal, status := RefusalOf(err), w.Refuse(err)
	message := refusal.Message
	if refusal.Kind == oauth.Unavailable {
		message += " Try again shortly. The request's id is " + w.RequestID() + "."
	}
	gone := w.clientGone(refusal)
	_ = w.JSON(status, errorEnvelope{errorBody{Code: status, Title: http.StatusText(status), Message: message}})
	if gone {
		w.status = statusClientGone
	}
}

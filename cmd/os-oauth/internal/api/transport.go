package api

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/gophercloud/gophercloud/v2"
)

const (
	requestTimeout = time.Minute
	largestAnswer  = 32 << 20
)

var errNoAnswer = fmt.Errorf("no answer within %s", requestTimeout)

// Error is an answer whose status is not 2xx.
type Error struct {
	Status             int
	Message, RequestID string
	Reason             Reason
	retryAfter         time.Duration
}

func (e *Error) Error() string {
	if e.RequestID == "" {
		return fmt.Sprintf("%s (HTTP %d)", e.Message, e.Status)
	}
	return fmt.Sprintf("%s (HTTP %d, %s)", e.Message, e.Status, e.RequestID)
}

// HasStatus reports whether the error is an answer with that status.
func HasStatus(err error, status int) bool {
	answer, ok := errors.AsType[*Error](err)
	return ok && answer.Status == status
}

// Reason is why the proxy refuses a grant or a consumer. Keystone and proxies before 0.3.0 give none.
type Reason string

// The reasons that this command acts on.
const (
	GrantExpired     Reason = "grant_expired"
	GrantRevoked     Reason = "grant_revoked"
	TrustGone        Reason = "trust_gone"
	TrustSuspended   Reason = "trust_suspended"
	ConsumerDisabled Reason = "consumer_disabled"
	CredentialsOff   Reason = "application_credentials_off"
	RoleNotAllowed   Reason = "role_not_allowed"
)

// ReasonOf returns the reason that came with an error, if any.
func ReasonOf(err error) Reason {
	if answer, ok := errors.AsType[*Error](err); ok {
		return answer.Reason
	}
	return ""
}

// checked sends requests for both gophercloud and the OAuth library. It turns
// an answer that is not 2xx into an *Error, so no redirect is ever followed.
type checked struct {
	client *Client
	// ctx is set for the OAuth library, whose requests have none.
	ctx context.Context
	// body is that of the last answer.
	body []byte
}

func (t *checked) RoundTrip(req *http.Request) (*http.Response, error) {
	ctx := t.ctx
	if ctx == nil {
		ctx = req.Context()
	}
	ctx, cancel := context.WithTimeoutCause(ctx, requestTimeout, errNoAnswer)
	defer cancel()
	req = req.Clone(ctx)
	req.Header.Set("User-Agent", t.client.userAgent)
	resp, err := t.client.transport.RoundTrip(req)
	if err != nil {
		return nil, unreachable(req.URL, err)
	}
	defer resp.Body.Close()
	if t.body, err = io.ReadAll(io.LimitReader(resp.Body, largestAnswer)); err != nil {
		return nil, unreachable(req.URL, err)
	}
	if resp.StatusCode/100 != 2 {
		return nil, refusal(resp, t.body)
	}
	whole := *resp
	whole.Body = io.NopCloser(bytes.NewReader(t.body))
	return &whole, nil
}

func unreachable(u *url.URL, err error) error {
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Errorf("the certificate of %s is signed by an unknown authority: name your cloud's CA with OS_CACERT or --os-cacert", u.Host)
	}
	return fmt.Errorf("cannot reach %s: %w", u.Host, err)
}

func refusal(resp *http.Response, body []byte) *Error {
	var envelope struct {
		Error struct {
			Message string `json:"message"`
		} `json:"error"`
	}
	_ = json.Unmarshal(body, &envelope) // a load balancer's page has no message
	e := &Error{Status: resp.StatusCode, Message: strings.TrimSpace(envelope.Error.Message), RequestID: resp.Header.Get("X-Openstack-Request-Id")}
	e.Reason = Reason(resp.Header.Get("X-OAuth1-Reason"))
	if seconds, err := strconv.ParseUint(resp.Header.Get("Retry-After"), 10, 16); err == nil {
		e.retryAfter = time.Duration(seconds) * time.Second
	}
	switch location := resp.Header.Get("Location"); {
	case location != "":
		e.Message = "The server redirects to " + location + ". Credentials are not sent there: correct the auth URL."
	case resp.Header.Get("Openstack-Auth-Receipt") != "":
		e.Message = "This account needs a further factor. For a one-time code, set OS_PASSCODE."
	case e.Message == "":
		e.Message = resp.Request.URL.Host + resp.Request.URL.Path + " answered: " + http.StatusText(resp.StatusCode)
	}
	return e
}

// plain rewords an error from gophercloud or the OAuth library. One from the transport
// loses the method and URL in front of it. Any other is about a 2xx answer that they could not use.
func plain(err error) error {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		return wrapper.Err
	}
	if unexpected, ok := errors.AsType[gophercloud.ErrUnexpectedResponseCode](err); ok {
		err = fmt.Errorf("HTTP %d", unexpected.Actual)
	}
	if err != nil {
		return fmt.Errorf("the answer is not what this API gives, so check the auth URL: %w", err)
	}
	return nil
}

// patiently repeats a call that the server asks to have repeated shortly. Many
// people share one consumer's rate limit, so a 429 is not the caller's fault.
func patiently(ctx context.Context, call func() error) error {
	const attempts, longestWait = 3, 5 * time.Second
	for attempt := 1; ; attempt++ {
		err := call()
		answer, ok := errors.AsType[*Error](err)
		if !ok || attempt == attempts || answer.retryAfter == 0 || answer.retryAfter > longestWait {
			return err
		}
		select {
		case <-time.After(answer.retryAfter):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

package keystone

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/rs/zerolog"
	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Options name a Keystone and the service user.
type Options struct {
	// URL has no /v3 and no trailing slash.
	URL            string
	Username       string
	UserDomainName string
	// Password is called for each login, so that a new password needs no restart.
	Password func() oauth.Secret
	// Timeout bounds the wait for the start of an answer, and any silence within it.
	Timeout time.Duration
	// MaxWaiting is how many requests may wait for a Keystone that has fallen
	// silent. Further ones fail at once. 0 sets no limit.
	MaxWaiting int
	// MaxConcurrentMints is how many calls of Mint may be at Keystone at a time. The
	// others wait their turn: up to 1,024, or MaxWaiting if that is less. 0 sets no limit.
	MaxConcurrentMints int
	// ReadAnswer, if set, reads up to limit bytes of an answer that holds a token. It may wait for memory.
	ReadAnswer func(resp *http.Response, limit int64) ([]byte, error)
	TLS        *tls.Config
	Log        zerolog.Logger
}

// Client is an oauth.Keystone.
type Client struct {
	unsupported //nolint:unused // oauth.CompleteKeystone demands it

	opts      Options
	transport *transport
	login     login
	mints     mintQueue
}

var _ oauth.Keystone = (*Client)(nil)

// New makes no call, so Keystone may be down.
func New(opts Options) *Client {
	if opts.ReadAnswer == nil {
		opts.ReadAnswer = func(resp *http.Response, limit int64) ([]byte, error) {
			return io.ReadAll(io.LimitReader(resp.Body, limit))
		}
	}
	return &Client{
		opts: opts, transport: newTransport(opts), login: login{now: time.Now},
		mints: mintQueue{limit: opts.MaxConcurrentMints, capacity: min(cmp.Or(opts.MaxWaiting, maxQueuedMints), maxQueuedMints)},
	}
}

// Transport sends requests to Keystone. While the breaker is open it fails at
// once, with an error that wraps oauth.ErrNotSent.
func (c *Client) Transport() http.RoundTripper { return c.transport }

// BreakerState is 0 for closed, 1 for half-open and 2 for open.
func (c *Client) BreakerState() int { return int(c.transport.breaker.State()) }

// Close stops the breaker's probes and closes idle connections.
func (c *Client) Close() { c.transport.close() }

// as returns a gophercloud client that acts with the given token, or with none.
func (c *Client) as(token oauth.Secret) *gophercloud.ServiceClient {
	provider := &gophercloud.ProviderClient{
		TokenID: token.Reveal(),
		HTTPClient: http.Client{
			Transport:     c.transport,
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
	provider.UserAgent.Prepend("oauth-proxy")
	return &gophercloud.ServiceClient{ProviderClient: provider, Endpoint: c.opts.URL + "/v3/"}
}

// refusal is an answer of Keystone's with an unexpected status.
type refusal struct {
	status int
	// message is from Keystone's error envelope. It may quote a token, so it is not logged.
	message   string
	requestID string
}

func (r refusal) Error() string {
	return fmt.Sprintf("Keystone answered %d (its request id is %q)", r.status, r.requestID)
}

// refusalOf returns the zero refusal unless err is Keystone's own verdict on a
// request. A load balancer's bare 404 or 403 says nothing about a token or a trust.
func refusalOf(err error) refusal {
	r := answerOf(err)
	if r.message == "" || r.status < 400 || r.status >= 500 || r.status == http.StatusTooManyRequests {
		return refusal{}
	}
	return r
}

func answerOf(err error) refusal {
	unexpected, ok := errors.AsType[gophercloud.ErrUnexpectedResponseCode](err)
	if !ok {
		return refusal{}
	}
	return refusal{
		status:    unexpected.Actual,
		message:   gjson.GetBytes(unexpected.Body, "error.message").Str,
		requestID: unexpected.ResponseHeader.Get("X-Openstack-Request-Id"),
	}
}

// outage is the error for a call that gave no verdict.
func outage(err error) error {
	if _, ok := errors.AsType[*oauth.Error](err); ok || errors.Is(err, context.Canceled) {
		return err
	}
	if r := answerOf(err); r.status != 0 {
		err = r
	}
	return oauth.KeystoneOutage(err)
}

// unsupported is embedded under this name so that it is no exported field.
type unsupported = oauth.UnsupportedKeystone //nolint:unused // Client embeds it

var _ oauth.CompleteKeystone = (*Client)(nil)

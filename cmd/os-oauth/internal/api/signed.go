package api

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/dghubble/oauth1"
	"github.com/gophercloud/gophercloud/v2"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

// OutOfBand is the callback that has the consent page show the verifier.
const OutOfBand = "oob"

// Request is what a consumer asks a person for. Without a project or roles, the person chooses.
type Request struct {
	Callback, ProjectID, Label string
	Roles                      []string
	// TTL is in seconds. 0 asks for as long as the consumer may have.
	TTL int64
}

// Access is a new access token. ExpiresAt is zero if it does not expire.
type Access struct {
	clouds.Credentials
	// ApplicationCredential is empty unless the consumer offers one.
	ApplicationCredential clouds.Credentials
	ExpiresAt             time.Time
}

// signer returns the OAuth library's settings. gophercloud signs too, but takes no callback.
func signer(consumer clouds.Credentials, transport *checked) *oauth1.Config {
	return &oauth1.Config{
		ConsumerKey: consumer.Key,
		Signer:      &oauth1.HMAC256Signer{ConsumerSecret: string(consumer.Secret)},
		HTTPClient:  &http.Client{Transport: transport},
	}
}

// ErrNotPublished says that the cloud hands out no consumer.
var ErrNotPublished = errors.New("this cloud has published no consumer for logins")

// Published returns the consumer that the cloud hands out to anyone.
func (c *Client) Published(ctx context.Context) (clouds.Credentials, error) {
	var answer struct {
		Login struct {
			Key    string        `json:"consumer_key"`
			Secret clouds.Secret `json:"consumer_secret"`
		} `json:"login"`
	}
	err := c.sessionWith("").get(ctx, c.url("OS-OAUTH1", "login"), &answer)
	switch {
	// Keystone itself answers 401 on a route that it does not know.
	case HasStatus(err, http.StatusNotFound), HasStatus(err, http.StatusUnauthorized):
		err = ErrNotPublished
	case err == nil && (answer.Login.Key == "" || answer.Login.Secret == ""):
		err = errors.New("the answer holds no consumer, so check the auth URL")
	}
	return clouds.Credentials(answer.Login), err
}

// RequestToken starts a grant.
func (c *Client) RequestToken(ctx context.Context, consumer clouds.Credentials, r Request) (token clouds.Credentials, err error) {
	query := url.Values{}
	if r.ProjectID != "" {
		query.Set("requested_project_id", r.ProjectID)
	}
	if len(r.Roles) > 0 {
		query.Set("requested_roles", strings.Join(r.Roles, ","))
	}
	if r.Label != "" {
		query.Set("requested_label", r.Label)
	}
	if r.TTL > 0 {
		query.Set("requested_ttl", strconv.FormatInt(r.TTL, 10))
	}
	config := signer(consumer, &checked{client: c, ctx: ctx})
	config.CallbackURL = r.Callback
	config.Endpoint.RequestTokenURL = strings.TrimSuffix(c.url("OS-OAUTH1", "request_token")+"?"+query.Encode(), "?")
	err = patiently(ctx, func() error {
		key, secret, err := config.RequestToken()
		token = clouds.Credentials{Key: key, Secret: clouds.Secret(secret)}
		return plain(err)
	})
	return token, err
}

// ConsentPage is where the person answers a request token.
func (c *Client) ConsentPage(requestKey string) string {
	return c.url("OS-OAUTH1", "authorize") + "?oauth_token=" + url.QueryEscape(requestKey)
}

// ConsentPageGone reports whether the cloud says that there is no such page.
// A failure to ask proves nothing, and counts as no.
func (c *Client) ConsentPageGone(ctx context.Context, requestKey string) bool {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, c.ConsentPage(requestKey), nil)
	if err != nil {
		return false
	}
	resp, err := (&checked{client: c}).RoundTrip(req)
	if err == nil {
		_ = resp.Body.Close()
	}
	return HasStatus(err, http.StatusNotFound) || HasStatus(err, http.StatusMethodNotAllowed)
}

// Exchange trades an approved request token for an access token.
func (c *Client) Exchange(ctx context.Context, consumer, request clouds.Credentials, verifier string) (access Access, err error) {
	transport := &checked{client: c, ctx: ctx}
	config := signer(consumer, transport)
	config.Endpoint.AccessTokenURL = c.url("OS-OAUTH1", "access_token")
	err = patiently(ctx, func() error {
		key, secret, err := config.AccessToken(request.Key, string(request.Secret), verifier)
		access.Credentials = clouds.Credentials{Key: key, Secret: clouds.Secret(secret)}
		return plain(err)
	})
	if form, parseErr := url.ParseQuery(string(transport.body)); err == nil && parseErr == nil {
		access.ExpiresAt, _ = time.Parse(time.RFC3339, form.Get("oauth_expires_at")) // absent if it does not expire
		access.ApplicationCredential = clouds.Credentials{Key: form.Get("application_credential_id"), Secret: clouds.Secret(form.Get("application_credential_secret"))}
	}
	return access, err
}

// Mint logs in with an access token.
func (c *Client) Mint(ctx context.Context, consumer, access clouds.Credentials) (Token, error) {
	const login = `{"auth":{"identity":{"methods":["oauth1"],"oauth1":{}}}}`
	header, body, err := c.signed(ctx, consumer, access, http.MethodPost, c.url("auth", "tokens")+"?nocatalog", login)
	if err != nil {
		return Token{}, err
	}
	return readToken(gophercloud.Result{Header: header, Body: json.RawMessage(body)})
}

// ErrNotAccepted says that the cloud does not take a grant's credentials. Without a Reason,
// it does not tell a grant that has ended from a consumer that is disabled or has a new secret.
var ErrNotAccepted = errors.New("the cloud no longer accepts the grant")

// GiveUp revokes an access token with its own credentials.
func (c *Client) GiveUp(ctx context.Context, consumer, access clouds.Credentials) error {
	_, _, err := c.signed(ctx, consumer, access, http.MethodDelete, c.url("OS-OAUTH1", "access_token"), "")
	if RefusesCredentials(err) {
		return fmt.Errorf("%w: %w", ErrNotAccepted, err)
	}
	return err
}

// RefusesCredentials reports whether a signed request failed for what it was signed with.
// A wrong clock is a 401 too, and says nothing about the credentials.
func RefusesCredentials(err error) bool {
	return HasStatus(err, http.StatusUnauthorized) && !strings.Contains(err.Error(), "oauth_timestamp")
}

func (c *Client) signed(ctx context.Context, consumer, access clouds.Credentials, method, address, body string) (header http.Header, answer []byte, err error) {
	if err := cmp.Or(
		require(consumer.Key, "consumer_key"), require(string(consumer.Secret), "consumer_secret"),
		require(access.Key, "access_key"), require(string(access.Secret), "access_secret"),
	); err != nil {
		return nil, nil, err
	}
	transport := &checked{client: c}
	config := signer(consumer, transport)
	client := config.Client(context.WithValue(ctx, oauth1.HTTPClient, config.HTTPClient), oauth1.NewToken(access.Key, string(access.Secret)))
	err = patiently(ctx, func() error {
		req, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(body))
		if err != nil {
			return err
		}
		if body != "" {
			req.Header.Set("Content-Type", "application/json")
		}
		resp, err := client.Do(req)
		if err != nil {
			return plain(err)
		}
		defer resp.Body.Close()
		if header = resp.Header; resp.StatusCode != http.StatusCreated && resp.StatusCode != http.StatusNoContent {
			return plain(errors.New(resp.Status))
		}
		return nil
	})
	return header, transport.body, err
}

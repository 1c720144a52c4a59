package sandbox

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
	"time"
)

// Request is one call. Its methods return changed copies.
type Request struct {
	Method string
	// Path follows the client's URL, and may have a query.
	Path string
	// Token goes in X-Auth-Token.
	Token string
	// Header may hold Host. It overrides what the other fields would set.
	Header http.Header
	// Body is sent as application/json unless Header says otherwise.
	Body string
	// OAuth signs the request if it has Params.
	OAuth Signing
}

// Get reads a path with a token.
func Get(token, path string) Request {
	return Request{Method: http.MethodGet, Path: path, Token: token}
}

// WithMethod returns a copy with another method.
func (r Request) WithMethod(method string) Request {
	r.Method = method
	return r
}

// WithPath returns a copy with another path.
func (r Request) WithPath(path string) Request {
	r.Path = path
	return r
}

// WithToken returns a copy with another token.
func (r Request) WithToken(token string) Request {
	r.Token = token
	return r
}

// WithBody returns a copy with another body.
func (r Request) WithBody(body string) Request {
	r.Body = body
	return r
}

// WithHeader sets a header.
func (r Request) WithHeader(name, value string) Request {
	header := http.Header{}
	maps.Copy(header, r.Header)
	header.Set(name, value)
	r.Header = header
	return r
}

// Response is a whole answer.
type Response struct {
	Status int
	Header http.Header
	Body   []byte
}

func (r *Response) String() string { return fmt.Sprintf("%d %s", r.Status, bytes.TrimSpace(r.Body)) }

// Decode reads the JSON body into v.
func (r *Response) Decode(v any) error {
	if err := json.Unmarshal(r.Body, v); err != nil {
		return fmt.Errorf("decode %s: %w", r, err)
	}
	return nil
}

// StatusError is an answer with another status than the expected one.
type StatusError struct {
	Request  Request
	Want     int
	Response *Response
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("%s %s: want %d, got %s", e.Request.Method, e.Request.Path, e.Want, e.Response)
}

// Client calls a Keystone, or a proxy in front of one.
type Client struct {
	// URL has no /v3.
	URL  string
	HTTP *http.Client
	// Inspect, if set, is shown each answer.
	Inspect func(*http.Request, *Response)
}

// NewClient returns a client that follows no redirect, and uses each connection
// once, so that it never repeats a request or trips over a restart.
// Over TLS it trusts the sandbox's Keystones.
func NewClient(url string) *Client {
	transport := &http.Transport{DisableKeepAlives: true, DisableCompression: true, ExpectContinueTimeout: time.Minute}
	if strings.HasPrefix(url, "https:") {
		transport.TLSClientConfig, _ = KeystoneTLS() // If that fails, so did the start of any such Keystone.
	}
	return &Client{URL: url, HTTP: &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Timeout:       2 * time.Minute,
	}}
}

// Build returns the signed HTTP request, for a caller who changes it or sends it later.
func (c *Client) Build(ctx context.Context, r Request) (*http.Request, error) {
	r, err := r.signed(c.URL)
	if err != nil {
		return nil, err
	}
	req, err := http.NewRequestWithContext(ctx, r.Method, c.URL+r.Path, bytes.NewReader([]byte(r.Body)))
	if err != nil {
		return nil, err
	}
	if r.Body != "" {
		req.Header.Set("Content-Type", "application/json")
	}
	if r.Token != "" {
		req.Header.Set("X-Auth-Token", r.Token)
	}
	maps.Copy(req.Header, r.Header)
	if host := r.Header.Get("Host"); host != "" {
		req.Host = host
	}
	return req, nil
}

// Send sends an HTTP request and reads the answer.
func (c *Client) Send(req *http.Request) (*Response, error) {
	resp, err := c.HTTP.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		return nil, err
	}
	answer := &Response{Status: resp.StatusCode, Header: resp.Header, Body: body}
	if c.Inspect != nil {
		c.Inspect(req, answer)
	}
	return answer, nil
}

// Do returns the answer, whatever its status.
func (c *Client) Do(ctx context.Context, r Request) (*Response, error) {
	req, err := c.Build(ctx, r)
	if err != nil {
		return nil, err
	}
	return c.Send(req)
}

// Expect is Do, with a *StatusError for any other status than want.
func (c *Client) Expect(ctx context.Context, r Request, want int) (*Response, error) {
	resp, err := c.Do(ctx, r)
	if err != nil {
		return nil, err
	}
	if resp.Status != want {
		return nil, &StatusError{Request: r, Want: want, Response: resp}
	}
	return resp, nil
}

// member expects a status, and decodes one member of the JSON answer.
func member[T any](ctx context.Context, c *Client, r Request, want int, name string) (T, error) {
	var value T
	resp, err := c.Expect(ctx, r, want)
	if err != nil {
		return value, err
	}
	var members map[string]json.RawMessage
	if err := resp.Decode(&members); err != nil {
		return value, err
	}
	if err := json.Unmarshal(members[name], &value); err != nil {
		return value, fmt.Errorf("no %s in %s: %w", name, resp, err)
	}
	return value, nil
}

package api

import (
	"context"
	"errors"
	"net/http"
	"strconv"

	"github.com/gophercloud/gophercloud/v2"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

// Session calls the routes that take a Keystone token.
type Session struct {
	// User is the caller.
	User    Named
	client  *Client
	service *gophercloud.ServiceClient
}

// LogIn starts a session. An OAuth login cannot have one, because the proxy refuses it on all those routes.
func (c *Client) LogIn(ctx context.Context, cloud clouds.Cloud) (*Session, error) {
	if method, err := cloud.Method(); err == nil && method == clouds.OAuth || cloud.Login().Unsigned() {
		return nil, errors.New("an OAuth login cannot manage grants or consumers: use your own password or token, or see your grants at " + c.ApplicationsPage())
	}
	token, err := c.Token(ctx, cloud)
	if err != nil {
		return nil, err
	}
	session := c.sessionWith(token.ID)
	session.User = token.User
	return session, nil
}

func (c *Client) sessionWith(token clouds.Secret) *Session {
	return &Session{client: c, service: c.service(token)}
}

// Client returns the client that the session was started with.
func (s *Session) Client() *Client { return s.client }

// call sends a request once: a second rotation or revocation is not the same as the first.
func (s *Session) call(ctx context.Context, method, address string, options gophercloud.RequestOpts, status int) error {
	_, err := s.send(ctx, method, address, options, status)
	return err
}

func (s *Session) send(ctx context.Context, method, address string, options gophercloud.RequestOpts, status int) (http.Header, error) {
	options.OkCodes = []int{status}
	resp, err := s.service.Request(ctx, method, address, &options)
	if err != nil {
		return nil, plain(err)
	}
	return resp.Header, resp.Body.Close()
}

// Count is how many things a call has ended. Proxies before 0.3.0 do not say.
type Count struct {
	N     int
	Known bool
}

// end calls a route that ends many things at once.
func (s *Session) end(ctx context.Context, method, address string) (Count, error) {
	header, err := s.send(ctx, method, address, gophercloud.RequestOpts{}, http.StatusNoContent)
	n, parseErr := strconv.Atoi(header.Get("X-Revoked-Count"))
	return Count{N: n, Known: parseErr == nil}, err
}

func (s *Session) get(ctx context.Context, address string, answer any) error {
	return patiently(ctx, func() error {
		return s.call(ctx, http.MethodGet, address, gophercloud.RequestOpts{JSONResponse: answer}, http.StatusOK)
	})
}

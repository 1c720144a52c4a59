package api

import (
	"context"
	"errors"
	"net/http"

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
	if method, err := cloud.Method(); err == nil && method == clouds.OAuth {
		return nil, errors.New("an OAuth login cannot manage grants or consumers: use your own password or token, or see your grants at " + c.ApplicationsPage())
	}
	token, err := c.Token(ctx, cloud)
	if err != nil {
		return nil, err
	}
	return &Session{User: token.User, client: c, service: c.service(token.ID)}, nil
}

// call sends a request once: a second rotation or revocation is not the same as the first.
func (s *Session) call(ctx context.Context, method, address string, options gophercloud.RequestOpts, status int) error {
	options.OkCodes = []int{status}
	resp, err := s.service.Request(ctx, method, address, &options)
	if err != nil {
		return plain(err)
	}
	return resp.Body.Close()
}

func (s *Session) get(ctx context.Context, address string, answer any) error {
	return patiently(ctx, func() error {
		return s.call(ctx, http.MethodGet, address, gophercloud.RequestOpts{JSONResponse: answer}, http.StatusOK)
	})
}

// UserMissing reports whether Keystone says that no user has this id.
func (s *Session) UserMissing(ctx context.Context, id string) bool {
	return id != s.User.ID && HasStatus(s.get(ctx, s.client.url("users", id), nil), http.StatusNotFound)
}

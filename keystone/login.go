package keystone

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/singleflight"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// A refused password is tried again after 10 s, 40 s, 160 s and so on, up to 30
// minutes, because Keystone may lock the account. A changed one is tried at once.
const (
	firstBackOff  = 10 * time.Second
	backOffFactor = 4
	maxBackOff    = 30 * time.Minute
)

// session is one login of the service user.
type session struct {
	token  oauth.Secret
	userID string
	// start is by our own clock, which need not agree with Keystone's.
	start time.Time
	life  time.Duration
	// revoked is set once Keystone has refused the token.
	revoked atomic.Bool
}

// login is the state of the service user's logins.
type login struct {
	now     func() time.Time
	current atomic.Pointer[session]
	flight  singleflight.Group

	mu      sync.Mutex
	refused oauth.Secret
	backOff time.Duration
	retryAt time.Time
}

// ServiceUserID implements oauth.Keystone. It keeps the login young, since a user
// that is deleted and made again has another id.
func (c *Client) ServiceUserID(ctx context.Context) (string, error) {
	s := c.login.current.Load()
	switch {
	case s == nil || s.revoked.Load():
		if renewed, err := c.session(ctx); err == nil {
			s = renewed
		} else if s == nil {
			return "", err
		}
	case c.login.now().Sub(s.start) >= s.life/10:
		c.startRenewal(s)
	}
	return s.userID, nil
}

// startRenewal joins the login that replaces old, and never the one that has just produced it.
func (c *Client) startRenewal(old *session) <-chan singleflight.Result {
	return c.login.flight.DoChan(fmt.Sprintf("%p", old), func() (any, error) { return nil, c.renew(old) })
}

// session returns a young login: a minted token expires with the service token,
// so that is renewed after a tenth of its life. Nobody waits for the renewal
// until a fifth has passed, and the old token serves for as long as it fails.
func (c *Client) session(ctx context.Context) (*session, error) {
	old := c.login.current.Load()
	within := func(tenths int) bool {
		return old != nil && !old.revoked.Load() && c.login.now().Sub(old.start) < old.life/10*time.Duration(tenths)
	}
	if within(1) {
		return old, nil
	}
	renewal := c.startRenewal(old)
	if within(2) {
		return old, nil
	}
	select {
	case <-ctx.Done():
		return nil, outage(errors.Join(oauth.ErrNotSent, ctx.Err()))
	case result := <-renewal:
		if result.Err != nil && !within(9) {
			return nil, result.Err
		}
		return c.login.current.Load(), nil
	}
}

// renew logs in, unless another caller has replaced the old session already.
func (c *Client) renew(old *session) error {
	l := &c.login
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.current.Load() != old {
		return nil
	}
	password, start := c.opts.Password(), l.now()
	if !password.Equal(l.refused) {
		l.backOff = 0
	} else if start.Before(l.retryAt) {
		return errServiceLogin
	}

	ctx, cancel := context.WithTimeout(context.Background(), c.opts.Timeout)
	defer cancel()
	token, err := c.issue(ctx, passwordLogin(c.opts.Username, c.opts.UserDomainName, password), false)
	if refusalOf(err).status != 0 {
		l.backOff = min(max(l.backOff*backOffFactor, firstBackOff), maxBackOff)
		l.refused, l.retryAt = password, start.Add(l.backOff)
		c.opts.Log.Error().Err(refusalOf(err)).Str("username", c.opts.Username).Stringer("next_attempt_in", l.backOff).
			Msg("Keystone refuses the service user's login: check keystone.username, user_domain_name and password")
		return errServiceLogin
	}
	if err != nil {
		return outage(err)
	}
	l.refused, l.backOff = "", 0
	l.current.Store(&session{
		token:  token.ID,
		userID: token.UserID(),
		start:  start,
		life:   token.ExpiresAt().Sub(gjson.GetBytes(token.JSON, "token.issued_at").Time()),
	})
	return nil
}

var errServiceLogin = &oauth.Error{
	Kind: oauth.Unavailable, Reason: "service_login",
	Message: "The OAuth service cannot log in to Keystone.", Cause: oauth.ErrNotSent,
}

// asService makes a call with the service token, and repeats it after a new
// login if the token was at fault. Keystone gives the statuses in doubtful for a
// dead service token and for other reasons, so the token is tested first:
// otherwise any client could cause logins.
func (c *Client) asService(ctx context.Context, doubtful func(refusal) bool, call func(service oauth.Secret) error) error {
	for range 2 {
		s, err := c.session(ctx)
		if err != nil {
			return err
		}
		if err = call(s.token); !doubtful(refusalOf(err)) {
			return err
		}
		if !s.revoked.Load() {
			_, check := c.show(ctx, s.token, s.token, oauth.ValidateOptions{})
			if check == nil {
				return err
			}
			if refusalOf(check).status == 0 {
				return outage(check)
			}
			s.revoked.Store(true)
		}
	}
	return outage(errors.New("a new token of the service user was refused"))
}

func unauthorized(r refusal) bool { return r.status == http.StatusUnauthorized }

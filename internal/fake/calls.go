package fake

import (
	"context"
	"errors"
	"sync"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// The outages of the real parts, for Calls.Fail.
var (
	ErrStoreDown = errors.New("redis: connection refused")
	// ErrKeystoneDown is a call that got no answer, and may have been carried out.
	ErrKeystoneDown = keystoneOutage(errors.New("no answer"))
	// ErrKeystoneUnreached is a call that Keystone never saw.
	ErrKeystoneUnreached = keystoneOutage(oauth.ErrNotSent)
)

func keystoneOutage(cause error) error {
	return &oauth.Error{Kind: oauth.Unavailable, Reason: "keystone_unavailable", Message: "Keystone cannot be reached.", Cause: cause}
}

// Every stands for all methods in Calls.Fail and Calls.Before.
const Every = "*"

// Calls records which methods of a fake were called, and injects faults into them.
type Calls struct {
	mu    sync.Mutex
	made  []string
	hooks map[string]func(context.Context) error
}

// Take returns the names of the methods that were called since the last Take, in order.
func (c *Calls) Take() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	made := c.made
	c.made = nil
	return made
}

// Fail makes a method return err and change nothing. A nil err ends the fault.
func (c *Calls) Fail(method string, err error) {
	c.Before(method, func(context.Context) error { return err })
}

// Before runs hook at the start of each call of a method, in place of any earlier
// hook. The hook may block, or use the fakes. If it returns an error, the call
// returns that error and changes nothing.
func (c *Calls) Before(method string, hook func(context.Context) error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.hooks == nil {
		c.hooks = map[string]func(context.Context) error{}
	}
	c.hooks[method] = hook
}

func (c *Calls) enter(ctx context.Context, method string) error {
	c.mu.Lock()
	c.made = append(c.made, method)
	c.mu.Unlock()
	return c.fault(ctx, method)
}

// fault runs the hooks of a method without recording a call.
func (c *Calls) fault(ctx context.Context, method string) error {
	c.mu.Lock()
	hooks := []func(context.Context) error{c.hooks[Every], c.hooks[method]}
	c.mu.Unlock()
	for _, hook := range hooks {
		if hook == nil {
			continue
		}
		if err := hook(ctx); err != nil {
			return err
		}
	}
	return nil
}

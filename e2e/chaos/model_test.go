//go:build e2e

package chaos

import (
	"fmt"
	"slices"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// life is what the model knows of a thing. It only ever moves toward dead.
type life int

const (
	live life = iota
	// doubtful has had an unanswered request to end it, which may yet take effect.
	doubtful
	dead
)

func (l life) String() string { return [...]string{"live", "doubtful", "dead"}[l] }

func (l *life) doubt() { *l = max(*l, doubtful) }

// A thing dies with what it came from, so its state is the worse of the two.
type (
	consumer struct {
		sandbox.Credentials
		shortLived       bool
		givesCredentials bool
		life             life
	}
	requestToken struct {
		sandbox.Credentials
		consumer *consumer
		// goodUntil is not later than its expiry.
		goodUntil time.Time
		verifier  string
		// mayBeAuthorized says that an authorization went unanswered.
		mayBeAuthorized bool
		life            life
	}
	delegation struct {
		sandbox.Credentials
		consumer *consumer
		// asCredential is the grant as an application credential. Only some consumers' grants have one.
		asCredential sandbox.Credentials
		// exchanged is not earlier than the start of its lifetime.
		exchanged time.Time
		life      life
	}
	token struct {
		id         string
		delegation *delegation
		life       life
	}
)

func (t *requestToken) state() life {
	if time.Now().After(t.goodUntil) {
		t.life.doubt()
	}
	return max(t.life, t.consumer.life)
}

func (c *consumer) state() life   { return c.life }
func (d *delegation) state() life { return max(d.life, d.consumer.life) }
func (t *token) state() life      { return max(t.life, t.delegation.state()) }

// judge checks an answer about a thing in the given state: a live one gets yes,
// a dead one no, and a doubtful one either. It reports whether the answer was yes.
func (u *user) judge(what string, resp *sandbox.Response, state life, yes int, no ...int) bool {
	u.count(fmt.Sprintf("%s, %s: %d", what, state, resp.Status))
	if resp.Status == yes && state != dead {
		return true
	}
	if state == live || !slices.Contains(no, resp.Status) {
		u.T.Errorf("%s at %s, %s in the model, got %.300s (request %s)",
			what, time.Now().UTC().Format(time.StampMilli), state, resp, resp.Header.Get("X-Openstack-Request-Id"))
	}
	return false
}
